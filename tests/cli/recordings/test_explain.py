import json

import pytest

from tests.cli.commands import as_lines, run
from tests.service.harness import birth, death, mix, observe

STORY = [birth("A", "BAW12"), birth("B", "KLM7"), mix("A", "B", 0.3), observe("B", "BAW12", source="radar")]


@pytest.fixture
def explain(tmp_path):
    def explain(messages, *arguments):
        (tmp_path / "in").write_text(as_lines(messages))
        return run("explain", tmp_path / "in", *arguments, "--set", "surprise=0")

    return explain


def test_it_tells_of_the_encounter_and_of_the_sighting_elsewhere(explain):
    assert explain(STORY, "A").stdout.splitlines()[:3] == [
        "Track 'A' in the scene 'default'",
        "  100.0%  KLM7",
        "",
    ]
    assert "2 s  elimination  'B' was sighted as 'BAW12'" in explain(STORY, "A").stdout
    answer = json.loads(explain(STORY, "A", "--json").stdout)
    moves = [(reason["kind"], abs(reason["after"] - reason["before"])) for reason in answer["reasons"]]
    assert moves == [("birth", 1), ("elimination", pytest.approx(0.7)), ("encounter", pytest.approx(0.3))]


@pytest.mark.parametrize("at", ["1", "1.5", "00:01", "0:00:01.9", "1970-01-01T01:00:01+01:00"])
def test_it_answers_as_of_a_time(explain, at):
    answer = json.loads(explain(STORY, "A", "--json", "--at", at).stdout)
    assert answer["candidates"] == pytest.approx({"BAW12": 0.7, "KLM7": 0.3})


def test_an_ended_track_is_explained_as_it_was_at_its_end(explain):
    answer = json.loads(explain([*STORY, death("A")], "A", "--json").stdout)
    assert (answer["ended"], answer["identity"], len(answer["reasons"])) == (3, "KLM7", 3)


def test_it_reads_a_table_with_its_sightings(explain, tmp_path):
    (tmp_path / "seen.csv").write_text("time,track,identity\n1,7,Ada\n")
    rows = ["time,track,x,y", "0,7,0,0", "1,7,1,0", "1,8,90,90", "2,8,91,90", "3,8,92,90"]
    result = explain(rows, "7", "--sightings", tmp_path / "seen.csv")
    assert result.exit_code == 0 and "sighted as 'Ada'" in result.stdout


def test_a_bad_line_is_reported_and_names_cannot_drive_the_terminal(explain):
    result = explain([birth("A", "\x1b[2J"), "{broken"], "A")
    assert result.exit_code == 1 and ":2:" in result.stderr
    assert "\\x1b[2J" in result.stdout and "\x1b" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["A"], "choose one with --scene"),
        (["Z"], "no track 'Z'"),
        (["KLM7"], "most likely on track 'A'"),
        (["A", "--scene", "south"], "no scene 'south', only 'default', 'north'"),
        (["A", "--at", "-1"], "first appears at 0 s"),
        (["A", "--at", "noon"], "--at must be seconds"),
        (["A", "--at", "nan"], "--at"),
        (["A", "--fps", "3"], "not a track file"),
    ],
)
def test_a_question_without_an_answer_says_why(explain, arguments, reason):
    messages = [*STORY, birth("A", "DLH3", scene="north")]
    result = explain(messages, *arguments)
    assert (result.exit_code, result.stdout) == (1, "") and reason in result.stderr
    assert "DLH3" in explain(messages, "A", "--scene", "north").stdout
