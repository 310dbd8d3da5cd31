"""The dicts that compiled code makes, against ones made in Python."""

import gc
import pickle
import sys
from copy import deepcopy

import pytest

from tests.identity.scenes import birth, mix, observe, run

STORY = [birth("a", "Ada"), birth("b", "Bob"), birth("c"), mix("a", "b", 0.2), mix("b", "c", 0.3)]


def test_updates_hold_what_the_matrix_does():
    manager = run(STORY)
    updates = manager.apply(observe("a", "Ada", 0.7, t=3))
    matrix = manager._scene.matrix
    assert len(updates) == 3
    for update in updates:
        rows, _, values = matrix.gather([matrix.tracks.of[update["track"]]])
        named = sorted(zip(values[:-1, 0], (matrix.identities.names[row] for row in rows), strict=True))[::-1]
        assert list(update.pop("candidates").items()) == [(name, p) for p, name in named]
        assert update == {
            "scene": "default",
            "seq": 6,
            "t": 3,
            "track": update["track"],
            "identity": named[0][1],
            "p": named[0][0],
            "unknown": pytest.approx(values[-1, 0]),
            "name": manager.names().get(update["track"]),
        }


def test_no_reference_is_gained_or_lost():
    name = "".join(["A", "da"])
    scene = run([birth("a", name), *STORY[1:]])._scene

    def counts(calls):
        for _ in range(calls):
            scene.updates(["a", "b", "c"])
            scene.belief("b")
            with pytest.raises(KeyError):
                scene.updates(["a", "gone"])
        gc.collect()
        return sys.getrefcount(name), sys.getallocatedblocks()

    before, after = counts(10), counts(2000)
    assert after[0] == before[0]
    assert after[1] - before[1] < 500


@pytest.mark.parametrize("twin_of", [deepcopy, lambda manager: pickle.loads(pickle.dumps(manager))])
def test_a_copied_manager_goes_on_alike(twin_of):
    frames = [{"type": "positions", "t": t, "tracks": {"a": [t, 1], "b": [t, 2 - t / 9]}} for t in range(9)]
    manager = run([*frames[:5], observe("a", "Ada", 0.9, t=4)])
    twin = twin_of(manager)
    for message in [*frames[5:], observe("b", "Ada", 0.9, t=8)]:
        assert twin.apply(message) == manager.apply(message)
