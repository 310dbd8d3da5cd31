"""What real trackers and sensors get wrong, through `beliefmgr replay`."""

import csv
import math
import random

import pytest

from tests.cli.commands import as_lines, from_lines, run

ADA_AND_BO = "time,track,identity\n0,1,Ada\n0,2,Bo\n"


@pytest.fixture
def named(tmp_path):
    """Replays rows of time, id, x and y. Gives each id's last identity, or None if that is not likely."""

    def replay(rows, sightings=ADA_AND_BO, header="time,id,x,y", options=()):
        (tmp_path / "t.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        (tmp_path / "s.csv").write_text(sightings)
        result = run("replay", tmp_path / "t.csv", "--sightings", tmp_path / "s.csv", *options)
        assert result.exit_code == 0, result.stderr
        rows = list(csv.reader(result.stdout.splitlines()))[1:]
        return {row[1]: row[4] if float(row[5]) > 0.5 else None for row in rows}

    return replay


def walks(frames=30):
    """Each time, with where Ada and Bo are."""
    noise = random.Random(0).gauss
    for k in range(frames):
        yield k / 10, (90 + 7 * k + noise(0, 1), 150 + noise(0, 1)), (700 - 6 * k + noise(0, 1), 520)


def test_a_renumbered_target_keeps_its_name(named):
    rows = []
    for t, ada, bo in walks():
        rows += [(t, 1, *ada), (t, 2, *bo)] if t < 1.5 else [(t, 1, *bo)]
    assert named(rows)["1"] == "Bo"


def test_an_id_that_jumps_to_a_newcomer_loses_its_name(named):
    rows = []
    for t, (x, y), bo in walks():
        rows += [(t, 1, x + 1400 * (t >= 1.5), y), (t, 2, *bo)]
    assert named(rows) == {"1": None, "2": "Bo"}


def test_rows_that_say_no_target_are_no_meeting(named):
    rows = []
    for t, ada, bo in walks():
        rows += [(t, 1, 0, 0), (t, 2, 0, 0)] if 1 <= t < 1.6 else [(t, 1, *ada), (t, 2, *bo)]
    assert named(rows) == {"1": "Ada", "2": "Bo"}


def test_low_scores_count_for_their_name(tmp_path):
    rows = "".join(f"{t},1,{ada[0]},{ada[1]}\n{t},2,{bo[0]},{bo[1]}\n" for t, ada, bo in walks(10))
    (tmp_path / "t.csv").write_text("time,id,x,y\n" + rows)
    (tmp_path / "s.csv").write_text("time,track,name,score\n0,1,Ada,0.42\n0.2,1,Ada,0.45\n0.6,1,Ada,0.4\n")
    lines = run("replay", tmp_path / "t.csv", "--sightings", tmp_path / "s.csv").stdout.splitlines()
    seen, other = (line.split(",")[4:] for line in lines[-2:])
    assert seen[0] == "Ada" and float(seen[1]) > max(0.4, float(other[1]))


@pytest.mark.parametrize(
    ("heading", "options", "name"), [("MMSI", (), "Ada"), ("id", (), None), ("MMSI", ("--max-gap", 60), None)]
)
def test_only_a_lasting_id_keeps_its_name_through_a_long_silence(named, heading, options, name):
    rows = [(t, 2, -1.2 + t * 1e-5, 50.7) for t in range(0, 1200, 10)]
    rows += [(t, 1, -1.1 + t * 1e-5, 50.8) for t in range(0, 1200, 10) if not 150 < t < 1050]
    assert named(rows, header=f"time,{heading},lon,lat", options=options) == {"1": name, "2": "Bo"}


def replayed(folder, messages):
    (folder / "in.jsonl").write_text(as_lines(messages))
    result = run("replay", folder / "in.jsonl", "--report", folder / "r.html")
    assert result.exit_code == 0, result.stderr
    return {update["track"]: update for update in from_lines(result.stdout)}, result.stderr


def test_a_nan_costs_one_track_its_position(tmp_path):
    frames = [{"type": "positions", "t": t, "tracks": {"one": ada, "two": bo}} for t, ada, bo in walks(9)]
    frames[0]["tracks"]["one"] = frames[5]["tracks"]["one"] = [math.nan, 150]
    seen = [
        {"type": "observe", "t": 0, "track": track, "identity": track.upper()} for track in ("one", "two")
    ]
    updates, _ = replayed(tmp_path, [frames[0], *seen, *frames[1:]])
    assert {track: update["name"] for track, update in updates.items()} == {"one": "ONE", "two": "TWO"}


def test_padding_makes_no_second_identity(tmp_path):
    seen = [{"type": "observe", "t": t, "track": "a", "identity": "KLM7" + " " * (4 - 4 * t)} for t in (0, 1)]
    updates, _ = replayed(tmp_path, [{"type": "birth", "t": 0, "track": "a"}, *seen])
    assert list(updates["a"]["candidates"]) == ["KLM7    "]
