import csv
import io
from pathlib import Path

import pytest

from beliefmgr import IdentityManager
from tests.cli.commands import run

EXAMPLES = Path(__file__).parents[3] / "docs/examples"
TRACKS, SIGHTINGS = EXAMPLES / "tracks.csv", EXAMPLES / "sightings.csv"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_each_row_gets_the_belief_of_the_library():
    result = run("replay", TRACKS, "--sightings", SIGHTINGS)
    assert result.exit_code == 0
    assert [line.rsplit(",", 2)[0] for line in result.stdout.splitlines()] == TRACKS.read_text().splitlines()
    manager, rows = IdentityManager(), rows_of(result.stdout)
    for t in range(13):
        now = [row for row in rows if row["time"] == str(t)]
        tracks = {row["id"]: [float(row["x"]), float(row["y"])] for row in now}
        manager.apply({"type": "positions", "t": t, "tracks": tracks})
        for seen in rows_of(SIGHTINGS.read_text()):
            if seen.pop("time") == str(t):
                manager.apply({**seen, "type": "observe", "t": t, "confidence": float(seen["confidence"])})
        for row in now:
            belief = manager.belief(row["id"])
            assert float(row["probability"]) == pytest.approx(belief[row["identity"]], rel=1e-5)
            assert belief[row["identity"]] == max(belief.values())


def test_bad_rows_and_sightings_are_reported_and_the_table_is_whole():
    Path("t.csv").write_text("when,who,x,y\n0,4068e1,0,0\n1,4068e1,?,0\n2,4068e1,2,0\n")
    Path("s.csv").write_text("when,who,name,confidence\n0,4068E1,Ada,\n2,4068e1,Bo,7\n")
    result = run("replay", "t.csv", "--sightings", "s.csv", "--columns", "time=when,id=who")
    assert result.exit_code == 1
    assert "t.csv:3: the x must be a number" in result.stderr and "s.csv:3: `confidence`" in result.stderr
    assert "s.csv:2: the confidence is missing" in result.stderr
    assert result.stdout.splitlines()[1:] == ["0,4068e1,0,0,Ada,1", "1,4068e1,?,0,,", "2,4068e1,2,0,Ada,1"]


def test_the_rows_of_a_rejected_frame_get_no_belief():
    result = run("replay", TRACKS, "--set", "limits.scene_tracks=1")
    assert result.exit_code == 1 and "tracks.csv:2: " in result.stderr
    assert {row["probability"] for row in rows_of(result.stdout)} == {""}


def test_a_header_alone_is_an_empty_table():
    Path("t.csv").write_text("time,id,x,y\n")
    assert run("replay", "t.csv").stdout == "time,id,x,y,identity,probability\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([TRACKS, "--sightings", "out.csv"], "same file"),
        ([TRACKS, "--sightings", TRACKS], "sightings need the columns"),
        ([TRACKS, "--truth", SIGHTINGS], "has no column"),
        ([TRACKS, "--columns", "x=9"], "no column '9'"),
        ([TRACKS, "--fps", "0"], "--fps must be"),
        ([TRACKS, "--max-gap", "nan"], "--max-gap must be"),
        (["m.jsonl", "--sightings", SIGHTINGS], "not a track file"),
    ],
)
def test_a_bad_start_leaves_the_output_alone(arguments, cause):
    Path("m.jsonl").write_text("{}")
    Path("out.csv").write_text(SIGHTINGS.read_text())
    result = run("replay", *arguments, "--out", "out.csv")
    assert result.exit_code == 1 and cause in result.stderr
    assert Path("out.csv").read_text() == SIGHTINGS.read_text()
