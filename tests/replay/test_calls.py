"""`name_tracks` and `score_tracks`, on paths and on both kinds of frame."""

import subprocess
import sys

import numpy as np
import pandas
import polars
import pytest

from beliefmgr import IdentityManager, name_tracks, score_tracks
from tests.cli.commands import run

NAMES = {1: "Ada", 2: "Bo", 3: "Cy"}


@pytest.fixture
def recording():
    """Three walkers, of whom two brush past each other, and sightings that are wrong now and then."""
    rng = np.random.default_rng(0)
    rows = [
        (t, k, float(t), y, NAMES[k])
        for t in range(30)
        for k, y in enumerate([abs(t - 15) + 0.1, -abs(t - 15), 90], 1)
    ]
    seen = [
        (t, k, NAMES[rng.integers(1, 4)] if rng.random() < 0.3 else who, 0.7)
        for t, k, _, _, who in rows[6::4]
    ]
    tracks = pandas.DataFrame(rows, columns=["time", "id", "x", "y", "truth"])
    return tracks, pandas.DataFrame(seen, columns=["time", "track", "identity", "confidence"])


def test_rows_keep_their_order_and_get_the_names_that_a_manager_shows(recording):
    tracks, seen = recording
    manager, shown = IdentityManager(), {}
    for t, rows in tracks.groupby("time"):
        manager.apply(
            {"type": "positions", "t": t, "tracks": {row.id: [row.x, row.y] for row in rows.itertuples()}}
        )
        for sighting in seen[seen.time == t].drop(columns="time").to_dict("records"):
            manager.apply({"type": "observe", "t": t, **sighting})
        shown |= {(t, k): manager.names().get(str(k), "") for k in NAMES}
    shuffled = tracks.sample(frac=1, random_state=0).set_axis([5] * len(tracks))
    named = name_tracks(shuffled, seen)
    pandas.testing.assert_frame_equal(named[tracks.columns], shuffled)
    assert list(named["name"].fillna("")) == [shown[row.time, row.id] for row in shuffled.itertuples()]
    assert "name" not in shuffled and set(named["name"].dropna()) == set(NAMES.values())


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_path_both_frames_and_replay_agree(recording, hindsight, tmp_path):
    tracks, seen = recording
    tracks.to_csv(tmp_path / "t.csv", index=False)
    tracks.to_parquet(tmp_path / "t.parquet")
    seen.to_csv(tmp_path / "s.csv", index=False)
    path = name_tracks(tmp_path / "t.csv", tmp_path / "s.csv", hindsight=hindsight)
    result = run(
        "replay", tmp_path / "t.csv", "--sightings", tmp_path / "s.csv", "--names", *["--smooth"] * hindsight
    )
    assert path == tmp_path / "t.named.csv" and path.read_text() == result.stdout
    expected = polars.read_csv(path)
    assert name_tracks(polars.from_pandas(tracks), polars.from_pandas(seen), hindsight=hindsight).equals(
        expected
    )
    assert polars.from_pandas(name_tracks(tracks, [seen[:9], seen[9:]], hindsight=hindsight)).equals(expected)
    assert polars.read_parquet(name_tracks(tmp_path / "t.parquet", seen, hindsight=hindsight)).equals(
        expected
    )
    assert score_tracks(path, seen) == score_tracks(expected, tmp_path / "s.csv")


def test_reads_a_roster_and_times_in_an_index(recording):
    tracks = recording[0].assign(time=lambda f: pandas.to_datetime(f.time + 1.7e9, unit="s", utc=True))
    reads = tracks[tracks.id < 3].rename(columns={"truth": "tag"})[["time", "tag", "x", "y"]]
    for roster in (
        NAMES.values(),
        pandas.DataFrame({"mouse": NAMES.values()}),
        polars.Series(list(NAMES.values())),
    ):
        named = name_tracks(tracks.set_index("time"), reads, radius=2, roster=roster)
        assert list(named["name"][-3:]) == ["Ada", "Bo", "Cy"]


def test_embeddings_as_arrays_or_in_frames(recording):
    tracks, rng = recording[0], np.random.default_rng(0)
    faces = rng.normal(size=(3, 32))
    looks = faces[tracks.id - 1] + 0.2 * rng.normal(size=(len(tracks), 32))
    expected = name_tracks(tracks, embeddings=looks, enrol=dict(zip(NAMES.values(), faces, strict=True)))
    assert list(expected["name"][-3:]) == ["Ada", "Bo", "Cy"]
    tracks = polars.from_pandas(tracks).with_columns(look=looks)
    gallery = pandas.DataFrame(faces).assign(name=list(NAMES.values()))
    named = name_tracks(tracks, embeddings=tracks["look"], enrol=gallery)
    assert named["probability"].to_list() == list(expected["probability"])
    assert (
        score_tracks(named, embeddings=pandas.DataFrame(looks), enrol=gallery)["last name"]["accuracy"] == 1
    )


def test_each_rule_scores_as_worked_out_by_hand():
    heard = ["A", "A", "A", "B", "B", "B", "B"]
    seen = pandas.DataFrame({"time": range(1, 8), "track": 1, "identity": heard})
    named = pandas.DataFrame({"time": range(9), "id": 1, "x": range(9), "y": 0, "truth": ["A"] * 8 + [None]})
    scores = score_tracks(
        named.assign(identity="B", probability=1, name=list("ABABAAAAB")), seen, hindsight=True
    )
    # B leads at its first sighting, at its second (1.7 against 1.07), and at its fourth.
    right = {
        "name": 6,
        "identity": 0,
        "last name": 3,
        "decaying vote": 4,
        "running count": 6,
        "majority": 0,
        "nearest in time": 4,
    }
    assert {method: score["accuracy"] * 8 for method, score in scores.items()} == right
    assert [scores[method]["changes"] for method in ("name", "last name", "majority")] == [4, 1, 0]


def test_a_wide_frame_is_named_and_scored_track_by_track():
    wide = pandas.DataFrame({"t": range(4), "a_x": range(4), "a_y": 0, "b_x": range(4), "b_y": 90})
    seen = pandas.DataFrame({"t": [1, 2], "track": ["a", "b"], "name": ["Ada", "Bo"]})
    named = name_tracks(wide.assign(a_truth="Ada", b_truth="Bo"), seen)
    assert list(named["b_name"].fillna("")) == ["", "", "Bo", "Bo"]
    assert score_tracks(named, seen)["name"] == {"accuracy": 5 / 8, "changes": 0, "rows": 8}


def test_a_frame_s_own_name_column_is_kept_and_can_be_the_truth(recording, caplog):
    tracks, seen = recording
    named = name_tracks(tracks.rename(columns={"truth": "name"}), seen)
    assert list(named["name"]) == list(tracks.truth) and "the new ones are name_2" in caplog.text
    assert score_tracks(named, seen, truth="name") == score_tracks(name_tracks(tracks, seen), seen)


def test_guesses_are_shown_and_advice_names_keywords(recording, caplog):
    tracks, seen = recording
    name_tracks(
        tracks.rename(columns={"id": "k"}), seen, columns={"id": "k"}, sighting_columns={"confidence": None}
    )
    assert (
        "time=time, x=x, y=y" in caplog.text
        and "id=k" in caplog.text
        and "not used: confidence" in caplog.text
    )
    with pytest.raises(ValueError, match='columns="time=1,id=2,x=3,y=4"'):
        name_tracks(tracks.drop(columns="x"), seen)
    with pytest.raises(ValueError, match="name_tracks first"):
        score_tracks(tracks, seen)
    with pytest.raises(TypeError, match="no option 'smooth'"):
        name_tracks(tracks, seen, smooth=True)
    with pytest.raises(TypeError, match="not dict"):
        name_tracks(tracks.to_dict(), seen)


def test_the_calls_load_no_library_of_frames():
    code = "import sys; from beliefmgr import name_tracks; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "beliefmgr.replay" in loaded and not {"pandas", "polars", "pyarrow"} & set(loaded)
