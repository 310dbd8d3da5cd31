"""`replay` on sightings that need care, on wide files, and to each format."""

import io
import json
from pathlib import Path

import pandas
import pytest

from tests.cli.commands import as_lines, run


@pytest.fixture(autouse=True)
def two_walkers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{t},{t + 1},{k},{t - 9.5},{100 * k},{who}"
        for t in range(6)
        for k, who in ((1, "Ada Lane"), (2, "Bo"))
    ]
    Path("t.csv").write_text(as_lines(["time,frame,id,x,y,who", *rows]))
    Path("s.csv").write_text("time,track,identity\n1,1,Ada Lane\n1,2,Bo\n")


def replay(sightings, *options, tracks="t.csv"):
    """The last two rows' identities, and what was said."""
    Path("s").write_text(sightings, encoding="utf-8")
    result = run("replay", tracks, "--sightings", "s", *options)
    assert result.exit_code == 0, result.stderr
    return [line.split(",")[-2] for line in result.stdout.splitlines()[-2:]], result.stderr


@pytest.mark.parametrize("word", ["unknown", "Unknown", "", "N/A", "?", "-1", "NO_READ", "visitor"])
def test_a_word_for_nobody_is_no_evidence(word):
    rows = [(0, 1, "Ada"), (1, 1, word), (2, 1, word), (2, 2, word)]
    text = as_lines(["t,track,name", *(",".join(map(str, row)) for row in rows)])
    lines = as_lines({"t": t, "track": track, "identity": name or None} for t, track, name in rows)
    for sightings in (text, lines):
        names, said = replay(sightings, "--unknown", "Visitor,guest")
        assert names == ["Ada", ""] and "s: 3 sightings of nobody known" in said


def test_somebody_may_be_called_by_such_a_word():
    for options in (["--unknown", ""], ["--roster", "Stranger,Bo"]):
        assert replay("t,track,name\n0,1,Stranger\n0,2,Bo", *options)[0] == ["Stranger", "Bo"]


def test_the_sightings_columns_are_shown_doubted_and_can_be_chosen():
    text = "t,id,label,face,score\n0,1,person,Ada,7\n0,2,person,Bo,8"
    _, said = replay(text, "--sighting-columns", "confidence=none")
    assert "identity=label; not used: face, score" in said and "'person' is seen on several tracks" in said
    assert replay(text, "--sighting-columns", "identity=face,confidence=none")[0] == ["Ada", "Bo"]
    assert replay("Ada,x,1,0\nBo,x,2,0", "--sighting-columns", "identity=1,track=3,time=4")[0] == [
        "Ada",
        "Bo",
    ]
    assert replay("t,id,label,sub_label\n0,1,person,Ada\n0,2,person,")[0] == ["Ada", ""]


def test_sightings_may_count_frames_where_the_tracks_have_both():
    assert replay("frame,track,name\n6,1,Ada\n6,2,Bo")[0] == ["Ada", "Bo"]


@pytest.mark.parametrize(
    "spelled", ["Ada\u00a0Lane", "Ada  Lane", "Ada \u200bLane\u2009", "\u200eAda\u3000Lane"]
)
def test_odd_spaces_make_no_second_person(spelled):
    Path("odd.csv").write_text(f"time,track,identity\n1,1,{spelled}\n1,2,Bo\n", encoding="utf-8")
    both = [
        run("replay", "t.csv", "--sightings", name, "--roster", f"{spelled},Bo")
        for name in ("odd.csv", "s.csv")
    ]
    assert both[0].stdout == both[1].stdout and ",Ada Lane,Ada Lane,1\n" in both[0].stdout


@pytest.mark.parametrize(
    ("own", "other"), [("3/4/2024", "2024-03-04"), ("2024-03-04", "3/4/2024"), ("3/4/2024", "2024-04-03")]
)
def test_the_other_file_settles_the_order_of_day_and_month(own, other):
    Path("d.csv").write_text(
        as_lines(["time,id,x,y", *(f"{own} 13:0{t},{k},{t},{k}00" for t in "01" for k in "12")])
    )
    names, said = replay(f"time,track,name\n{other} 13:00,1,Ada", tracks="d.csv")
    assert names == ["Ada", ""] and "--dates" not in said


def test_a_newcomer_under_a_used_id_has_no_identity():
    rows = [f"{t / 10},1,{1000 + 8 * t if t < 20 else 8 * t - 150},{200 + t % 3}" for t in range(40)]
    Path("r.csv").write_text(as_lines(["time,id,x,y", *rows]))
    Path("s").write_text("t,track,name\n0,1,Ada")
    lines = run("replay", "r.csv", "--sightings", "s").stdout.splitlines()[1:]
    assert [line.split(",", 4)[4] for line in lines] == ["Ada,1"] * 20 + [",0"] * 20


@pytest.mark.parametrize("smooth", [[], ["--smooth"]])
def test_rows_without_a_position_get_their_track_s_name(smooth):
    rows = [
        f"{t},{k},{'inf' if k == 1 and not 2 <= t < 20 else t},{100 * k}" for t in range(30) for k in (1, 2)
    ]
    Path("gaps.csv").write_text(as_lines(["time,id,x,y", *rows]))
    names, said = replay("t,track,name\n0,1,Ada\n0,2,Bo", *smooth, tracks="gaps.csv")
    assert names == ["Ada", "Bo"] and "12 rows without a position" in said and "alerts 0" in said


def test_a_wide_file_gains_columns_for_each_track_in_each_row_of_its_header():
    header = "scorer,n,n,n,n\nindividuals,m1,m1,m2,m2\nbodyparts,a,a,a,a\ncoords,x,y,x,y\n"
    Path("w.csv").write_text(header + as_lines(f"{t},{t},0,{t},90" for t in range(3)))
    Path("s").write_text("frame,individual,name\n1,m2,Bo")
    frame = pandas.read_csv(
        io.StringIO(run("replay", "w.csv", "--sightings", "s").stdout), header=[0, 1, 2, 3]
    )
    assert list(frame["beliefmgr", "m2", "beliefmgr", "identity"].fillna("")) == ["", "Bo", "Bo"]
    assert list(frame["beliefmgr", "m1", "beliefmgr", "probability"]) == [0, 0, 0]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("o.tsv", lambda path: pandas.read_csv(path, sep="\t")),
        ("o.parquet", pandas.read_parquet),
        ("o.json", lambda path: pandas.DataFrame(json.loads(Path(path).read_text()))),
        ("o.jsonl.gz", lambda path: pandas.read_json(path, lines=True)),
    ],
)
def test_the_output_has_the_format_of_its_name(name, read):
    for out in (name, "o.csv"):
        assert run("replay", "t.csv", "--sightings", "s.csv", "--names", "--out", out).exit_code == 0
    assert read(name).fillna("").to_dict() == pandas.read_csv("o.csv").fillna("").to_dict()


@pytest.mark.parametrize(("file", "out"), [("t.csv", "o.xlsx"), ("t.csv", "o.ZIP"), ("m.jsonl", "o.csv")])
def test_a_format_that_is_not_written_is_refused(file, out):
    Path("m.jsonl").write_text("{}")
    result = run("replay", file, "--out", out)
    assert result.exit_code == 1 and "cannot write" in result.stderr and not Path(out).exists()


def test_a_truth_column_is_scored_beside_the_rules():
    said = run("replay", "t.csv", "--sightings", "s.csv", "--truth", "who").stderr
    assert "scored on 12 rows" in said and said.count("accuracy 0.833") == 5  # all but the first two rows
    said = run("replay", "t.csv", "--sightings", "s.csv", "--truth", "6", "--smooth").stderr
    assert said.count("accuracy 1.000") == 4
