"""`beliefmgr replay --smooth` and `--mot`."""

from pathlib import Path

import pytest

from beliefmgr import Smoother
from beliefmgr.formats import snapshot_lines
from beliefmgr.identity import Scene, Settings
from beliefmgr.messages import parse
from tests.cli.commands import as_lines, from_lines, run
from tests.identity.scenes import mix, named_births, observe

STORY = [*named_births(2), mix("T0", "T1", 0.25, 1), observe("T0", "I1", t=2)]
SWAPPED = {"T0": "I1", "T1": "I0"}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(messages, *options, truth=()):
    Path("in.jsonl").write_text(as_lines(messages))
    Path("truth.jsonl").write_text(as_lines(truth))
    return run("replay", "in.jsonl", "--smooth", *options, *(["--truth", "truth.jsonl"] if truth else []))


def test_each_scene_gets_the_updates_of_the_library():
    expected, scenes = [], ("north", "south")
    for scene in scenes:
        smoother = Smoother()
        for message in STORY:
            smoother.apply(message | {"scene": scene})
        expected += smoother.flush()
    result = replay([message | {"scene": scene} for message in STORY for scene in scenes])
    assert (result.exit_code, from_lines(result.stdout)) == (0, expected)


def test_the_score_stands_beside_the_live_one_and_counts_bad_lines():
    result = replay([*STORY[:2], "{broken", *STORY[2:]], truth=[{"after": 4, "tracks": SWAPPED}])
    assert result.exit_code == 1
    assert "with hindsight      accuracy 1.000" in result.stderr
    assert "beliefmgr           accuracy 0.000" in result.stderr


def test_the_score_follows_a_message_that_a_late_one_has_moved():
    messages = [*STORY[:3], observe("T0", "I0", t=0.5), STORY[3]]
    result = replay(messages, "--set", "lateness=5", truth=[{"after": 3, "tracks": SWAPPED}])
    assert "with hindsight      accuracy 1.000" in result.stderr


def test_an_empty_recording_gives_nothing():
    result = replay([], truth=[{"after": 0, "tracks": SWAPPED}])
    assert (result.exit_code, result.stdout) == (0, "")
    assert "with hindsight      accuracy 0.000" in result.stderr


def boxes(*options):
    """Ada's track breaks from 1 to 3 at frame 11. She is seen before and after, and track 2 never is."""
    rows = [
        f"{frame},{track},{10 * frame},{top},20.5,40,1,-1,-1,-1\n"
        for frame in range(1, 21)
        for track, top in ((1 if frame < 11 else 3, 0), (2, 900))
    ]
    Path("rows.txt").write_text("".join(rows))
    Path("seen.csv").write_text("frame,track,identity\n5,1,Ada\n18,3,Ada\n")
    result = run("replay", "rows.txt", "--fps", 2, "--sightings", "seen.csv", *options)
    assert result.exit_code == 0
    return [line.split(",") for line in result.stdout.splitlines()], result.stderr


def test_a_table_is_named_from_its_first_row():
    live, smoothed = (boxes(*options)[0] for options in ((), ("--smooth",)))
    assert live[0][10] == ""
    assert [row[10] for row in smoothed[::2]] == ["Ada"] * 20
    assert [row[:10] for row in smoothed] == [row[:10] for row in live]


def test_mot_rows_have_one_number_for_each_identity():
    rows, said = boxes("--smooth", "--mot")
    assert rows[0] == ["1", "1", "10", "0", "20.5", "40", "1", "-1", "-1", "-1"]
    assert [row[1] for row in rows] == ["1", "2"] * 20
    assert "numbers: 1='Ada'" in said


def test_live_mot_rows_keep_their_number_at_the_first_sighting():
    assert [row[1] for row in boxes("--mot")[0][::2]] == ["1"] * 20


def test_mot_needs_boxes_and_leaves_the_output_alone():
    Path("plain.csv").write_text("time,id,x,y\n0,1,0,0\n1,1,1,0\n")
    Path("out.txt").write_text("kept")
    result = run("replay", "plain.csv", "--mot", "--out", "out.txt")
    assert (result.exit_code, Path("out.txt").read_text()) == (1, "kept")
    assert "--mot needs the columns" in result.stderr
    assert "not a track file" in replay(STORY, "--mot").stderr


def test_hindsight_reaches_back_to_a_snapshot():
    scene = Scene("default", Settings())
    for message in STORY[:3]:
        scene.step(parse(message))
    parts = [part.decode().strip() for part in snapshot_lines("default", scene.dump())]
    updates = from_lines(replay([*parts, STORY[3]]).stdout)
    assert {update["track"]: update["identity"] for update in updates if update["t"] == 1} == SWAPPED
    assert updates[0]["seq"] == 3
