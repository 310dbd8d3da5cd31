"""`replay` and `explain` with reads at a place, a roster and embeddings."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from beliefmgr import IdentityManager
from tests.cli.commands import as_lines, from_lines, run

FRAMES = 40
NAMES = {"1": "Ada", "2": "Bo", "3": "Cy"}


def box(track, t):
    left = 100.0 * int(track) + 2 * t
    return [left, 0.0, left + 20, 50.0]


def frame(t):
    return {"type": "positions", "t": t, "boxes": {track: box(track, t) for track in NAMES}}


@pytest.fixture(autouse=True)
def three_walkers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [",".join(map(str, [t, track, *box(track, t)])) for t in range(FRAMES) for track in NAMES]
    Path("t.csv").write_text(as_lines(["time,track,left,top,right,bottom", *rows]))


@pytest.fixture
def looks():
    """Saves the embeddings and the gallery, and returns the same as messages."""
    rng = np.random.default_rng(0)
    faces = rng.normal(size=(3, 32))
    seen = (faces + 0.3 * rng.normal(size=(FRAMES, 3, 32))).astype(np.float32)
    np.save("e.npy", seen.reshape(-1, 32))
    gallery = dict(zip(NAMES.values(), faces[:, None], strict=True))
    np.savez("g.npz", **gallery)
    messages = [
        {"type": "enrol", "t": 0, "identity": k, "embeddings": v.tolist()} for k, v in gallery.items()
    ]
    for t in range(FRAMES):
        messages.append(frame(t))
        for track, vector in zip(NAMES, seen[t], strict=True):
            messages.append({"type": "observe", "t": t, "track": track, "embedding": vector.tolist()})
    return messages


def assert_ends_as_the_library_does(result, messages):
    assert result.exit_code == 0, result.stderr
    manager = IdentityManager()
    for message in messages:
        manager.apply(message)
    last = list(csv.DictReader(io.StringIO(result.stdout)))[-3:]
    assert {row["track"]: row["identity"] for row in last} == NAMES
    for row in last:
        assert float(row["probability"]) == pytest.approx(manager.belief(row["track"])[row["identity"]], 1e-5)


def test_reads_and_a_roster_name_even_the_track_that_was_never_read():
    messages, rows = [{"type": "roster", "t": 0, "identities": ["Ada", "Bo", "Cy"]}], ["time,tag,x,y,source"]
    for t in range(FRAMES):
        messages.append(frame(t))
        for track in "12" if t % 4 == 0 else ():
            x, name = box(track, t)[0] + 10, NAMES[track]
            rows.append(f"{t + 0.5},{name},{x},50,floor")
            read = {"identity": name, "at": [x, 50], "radius": 15, "source": "floor"}
            messages.append({"type": "observe", "t": t + 0.5, **read})
    Path("reads.csv").write_text(as_lines(rows))
    Path("names.txt").write_text("Ada\nBo\nCy\n")
    options = ["--sightings", "reads.csv", "--radius", 15, "--roster"]
    result = run("replay", "t.csv", *options, "Ada, Bo,Cy")
    assert_ends_as_the_library_does(result, messages)
    assert run("replay", "t.csv", *options, "names.txt").stdout == result.stdout
    assert run("replay", "t.csv", *options, "names.txt", "--smooth").exit_code == 0
    assert (
        json.loads(run("explain", "t.csv", "3", "--json", *options, "names.txt").stdout)["identity"] == "Cy"
    )


def test_a_table_takes_embeddings_and_a_gallery(looks):
    options = ["--embeddings", "e.npy", "--enrol", "g.npz"]
    assert_ends_as_the_library_does(run("replay", "t.csv", *options), looks)
    answer = json.loads(run("explain", "t.csv", "2", "--json", *options).stdout)
    assert answer["identity"] == "Bo" and answer["reasons"]


def test_messages_with_embeddings_are_replayed_and_scored(looks):
    Path("m.jsonl").write_text(as_lines(looks))
    Path("truth.jsonl").write_text(as_lines([{"after": len(looks), "tracks": NAMES}]))
    result = run("replay", "m.jsonl", "--truth", "truth.jsonl")
    assert result.exit_code == 0 and result.stderr.count("accuracy 1.000") == 2
    assert {update["track"]: update["identity"] for update in from_lines(result.stdout)} == NAMES


def test_a_track_of_boxes_is_explained_as_it_was_at_its_end():
    named = {"type": "observe", "t": 1, "track": "1", "identity": "Ada"}
    Path("m.jsonl").write_text(as_lines([frame(1), named, frame(2) | {"boxes": {}}]))
    answer = json.loads(run("explain", "m.jsonl", "1", "--json").stdout)
    assert (answer["identity"], answer["ended"]) == ("Ada", 2)


def test_mot_rows_from_corners_have_a_width_and_a_height():
    Path("f.csv").write_text("frame,id,left,top,right,bottom\n1,7,1695.0,386.0,1845.8,739.3\n")
    assert run("replay", "f.csv", "--mot").stdout == "1,1,1695,386,150.8,353.3,1,-1,-1,-1\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["t.csv", "--roster", "name.txt"], "there is no file name.txt"),
        (["t.csv", "--radius", "-1"], "--radius must be"),
        (["t.csv", "--embeddings", "t.csv"], "not a NumPy .npy file"),
        (["t.csv", "--embeddings", "gone.npy"], "cannot read gone.npy"),
        (["t.csv", "--enrol", "e.npy"], "has no names"),
        (["t.csv", "--embeddings", "e.npy", "--enrol", "short.jsonl"], "of 32 numbers, and short.jsonl of 2"),
        (["t.csv", "--embeddings", "e.npy", "--out", "e.npy"], "cannot write .npy"),
        (["short.jsonl", "--roster", "A,B"], "does not take --roster"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(arguments, cause, looks):
    Path("short.jsonl").write_text('{"identity": "Ada", "embeddings": [[1, 2]]}')
    result = run("replay", *arguments)
    assert result.exit_code == 1 and cause in result.stderr
