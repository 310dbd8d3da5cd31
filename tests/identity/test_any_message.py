"""Every type of message in any order, with values at and one ulp past each bound."""

import math

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected, Smoother
from beliefmgr.identity import Scene
from tests.identity.scenes import beliefs, birth, named_births, run

TRACKS, NAMES = "abcde", ["A", "B", "C", "D", "E ", "E"]
ABOVE_ONE, BELOW_ONE, TINY = math.nextafter(1, 2), math.nextafter(1, 0), 5e-324
CHANCES = [0, TINY, -TINY, 1e-12, 0.1, 0.3, 0.5, 0.5, 0.9, 0.9, BELOW_ONE, 1, 1, ABOVE_ONE]
COORDINATES = [0, 0, TINY, 1, 1.1, 2, 3, -3, 40, math.nextafter(1e15, 0), 1e15, math.nan]
STEPS = [0, 0, TINY, 0.1, 0.1, 0.4, 0.4, 1, 1, 30, 700, -0.5, -700]


def messages(rng, count):
    def pick(values):
        return values[rng.integers(len(values))]

    def some(values, most=3):
        return [values[k] for k in rng.permutation(len(values))[: rng.integers(1, most + 1)]]

    def belief():
        return {name: pick(CHANCES) * pick([1, 0.34, 1.021]) for name in some(NAMES)}

    def point():
        return [pick(COORDINATES), pick(COORDINATES)]

    def vector():
        return [pick([0, TINY, 1, 1, -1, 0.5, 1e308]) for _ in range(pick([3, 3, 3, 3, 2]))]

    def mix():
        tracks = some(TRACKS, 4)
        p, size = pick(CHANCES), len(tracks)
        matrix = p * np.eye(size)[rng.permutation(size)] + max(1 - p, 0) * np.eye(size)
        return {
            "tracks": tracks,
            "matrix": (matrix * pick([1, 1, ABOVE_ONE, BELOW_ONE, 1.021, 0.979])).tolist(),
        }

    def box():
        (x, y), size = point(), pick([0, TINY, 1, 5])
        return [x, y, x + size, y + size]

    def counted():
        tracks, names = some(TRACKS), some(NAMES)
        return {"tracks": tracks, "identities": names, "count": min(len(tracks), len(names)) * pick(CHANCES)}

    kinds = [
        ("birth", lambda: {"track": pick(TRACKS), "identity": pick([None, *NAMES])}),
        ("birth", lambda: {"track": pick(TRACKS), "belief": belief()}),
        ("death", lambda: {"track": pick(TRACKS)}),
        ("leave", lambda: {"track": pick(TRACKS), "belief": pick([None, belief()])}),
        ("mix", lambda: {"tracks": [pick(TRACKS), pick(TRACKS)], "p": pick(CHANCES)}),
        ("mix", mix),
        ("observe", lambda: {"track": pick(TRACKS), "identity": pick(NAMES), "confidence": pick(CHANCES)}),
        ("observe", lambda: {"track": pick(TRACKS), "likelihood": belief(), "other": pick(CHANCES)}),
        ("observe", lambda: {"identity": pick(NAMES), "at": point(), "radius": pick([0, TINY, 1, 2, 1e14])}),
        ("observe", lambda: {"track": pick(TRACKS), "embedding": vector()}),
        ("enrol", lambda: {"identity": pick(NAMES), "embeddings": [vector()] * pick([0, 1, 1, 2])}),
        ("roster", lambda: {"identities": some(NAMES, 5) * pick([0, 1])}),
        ("count", counted),
        ("fuse", lambda: {"beliefs": {track: belief() for track in some(TRACKS)}, "weight": pick(CHANCES)}),
        (
            "positions",
            lambda: {"tracks": {k: point() for k in some(TRACKS, 5)}, "partial": pick([True, False])},
        ),
        ("positions", lambda: {"tracks": {k: [t % 7, n] for n, k in enumerate(TRACKS)}}),
        ("positions", lambda: {"boxes": {track: box() for track in some(TRACKS, 5)}}),
    ]
    t = 0
    for _ in range(count):
        t += pick(STEPS)
        kind, fields = pick(kinds)
        yield {"type": kind, "t": t, "source": pick([None, "s"]), **fields()}


def held(manager):
    scene = Scene.load(manager._scene.dump())
    return scene.updates(list(scene.tracks)), scene.sources(), scene.seq, scene.filter.gallery.names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings", [{}, {"surprise": 0}, {"lateness": 1}, {"smallest_belief": 0.01, "reach": 2}]
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_the_sums_hold_saving_changes_nothing_and_neither_does_a_rejection(seed, settings):
    # With `reach`, enough other identities to make it a large scene, in which projections are cut short.
    crowd = [birth("crowd", belief={f"X{k}": 0.009 for k in range(110)})] * ("reach" in settings)
    start = [*crowd, birth("a", "A"), birth("b", "B"), birth("c")]
    manager, twin, smoother = run(start, **settings), run(start, **settings), Smoother(2, **settings)
    for message in start:
        smoother.apply(message)
    for message in messages(np.random.default_rng(seed), 150):
        before = held(manager)
        twin._scene = Scene.load(manager._scene.dump())
        try:
            updates = manager.apply(message)
        except Rejected:
            assert held(manager) == before
            with pytest.raises(Rejected):
                smoother.apply(message)
            continue
        assert twin.apply(message) == updates
        smoother.apply(message)
        columns = beliefs(manager).values()
        assert all(
            min(belief.values()) > 0 and sum(belief.values()) == pytest.approx(1, abs=1e-8)
            for belief in columns
        )
        matrix = manager._scene.matrix
        assert all(matrix.places(name)[1].sum() <= 1 + 1e-8 for name in matrix.identities.of)
        assert matrix.unnamed == pytest.approx(sum(belief.get(None, 0) for belief in columns), abs=1e-6)
        assert len(set(manager.names().values())) == len(manager.names())
    assert all(0 <= update["p"] <= 1 for update in smoother.flush())


def test_a_swap_that_rounds_past_one_is_a_swap(tmp_path):
    x = 0.34 + 0.56 + 0.1
    manager = run(
        [*named_births(2), {"type": "mix", "t": 1, "tracks": ["T0", "T1"], "matrix": [[0, x], [x, 0]]}]
    )
    manager.apply({"type": "mix", "t": 2, "tracks": ["T0", "T1"], "p": 0.25})
    manager.save(tmp_path / "scene")
    assert x > 1
    assert IdentityManager.load(tmp_path / "scene").belief("T0") == {"I1": 0.75, "I0": 0.25}
