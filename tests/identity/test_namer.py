import numpy as np
import pytest

from beliefmgr import IdentityManager, Namer, Rejected

BOXES = np.array([[0, 0, 10, 20], [50, 0, 60, 20], [100, 0, 110, 20]], np.float32)


def crossing(seed):
    """Four walkers whose ids are dealt afresh half way, with embeddings and a few reads."""
    rng = np.random.default_rng(seed)
    looks, starts, speeds = rng.normal(size=(4, 32)), rng.uniform(0, 200, (4, 2)), rng.normal(0, 20, (4, 2))
    yield looks
    for step in range(60):
        corners = starts + speeds * step / 10
        reads = [(f"P{k}", 0.9) if rng.random() < 0.05 else None for k in range(4)]
        seen = (looks + rng.normal(0, 0.4, looks.shape)).astype(np.float32)
        yield np.arange(4) + 4 * (step >= 30), np.hstack([corners, corners + 20]), step / 10, seen, reads


@pytest.mark.parametrize("settings", [{}, {"lateness": 1}])
@pytest.mark.parametrize("form", [np.asarray, list, np.ndarray.tolist])
def test_it_gives_the_names_that_the_same_messages_do(settings, form):
    namer, manager, (looks, *frames) = Namer(**settings), IdentityManager(**settings), crossing(0)
    for k in range(3):
        namer.enrol(f"P{k}", form(looks[k : k + 1]))
        manager.apply({"type": "enrol", "t": 0, "identity": f"P{k}", "embeddings": [looks[k].tolist()]})
    for ids, boxes, t, seen, reads in frames:
        tracks, said = list(map(str, ids)), {"type": "observe", "t": t}
        manager.apply({"type": "positions", "t": t, "boxes": dict(zip(tracks, boxes.tolist(), strict=True))})
        for track, vector in zip(tracks, seen.tolist(), strict=True):
            manager.apply(said | {"track": track, "embedding": vector})
        for track, read in zip(tracks, reads, strict=True):
            if read:
                manager.apply(said | {"track": track, "identity": read[0], "confidence": read[1]})
        names = namer.update(form(ids), form(boxes), t, form(seen), reads)
        assert names == list(map(manager.names().get, tracks))
    assert namer.manager.share() == manager.share()
    assert names[:3] == ["P0", "P1", "P2"]


@pytest.mark.parametrize("ids", [[7, -1, None], np.array([7.0, -1.0, np.nan]), ["7", "-1", -1]])
def test_untracked_rows_get_no_name(ids):
    namer = Namer()
    assert namer.update(ids, BOXES, 0, reads=["Ada", "Bob", ("Cy", 0.9)]) == ["Ada", None, None]
    assert namer.manager.tracks == ["7"]


def test_frames_with_no_tracks_are_taken_as_trackers_give_them():
    namer = Namer()
    namer.update([1, 2, 3], BOXES, 0)
    assert namer.update(None, np.empty((0, 4)), 0.1, np.empty((0, 8)), []) == []
    assert namer.update(None, BOXES, 0.2) == [None] * 3
    assert namer.manager.tracks == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ids": [1, 2]}, "`ids` has 2 rows, but `boxes` has 3"),
        ({"ids": [1, 2, 1]}, "`ids` has '1' twice"),
        ({"boxes": BOXES[:, :3]}, "`boxes"),
        ({"t": None}, "`t`"),
        ({"embeddings": np.eye(3)}, "row 0 of `embeddings` has length 3, but those enrolled have 2"),
        ({"embeddings": np.eye(3)[:, :2]}, "row 2 of `embeddings`"),
        ({"embeddings": np.full((3, 2), np.nan)}, "row 0 of `embeddings`"),
        ({"reads": ["A", ("B", 7), None]}, "row 1 of `reads`: `confidence`"),
        ({"reads": ["A", ("B",), None]}, "row 1 of `reads` must be"),
        ({"reads": "Ada"}, "`reads` must be an array"),
    ],
)
def test_a_bad_frame_names_its_fault_and_changes_nothing(change, cause):
    namer = Namer()
    namer.enrol("Ada", [[1, 0]])
    with pytest.raises(Rejected, match=cause):
        namer.update(**{"ids": [1, 2, 3], "boxes": BOXES, "t": 0} | change)
    assert namer.manager.tracks == []
