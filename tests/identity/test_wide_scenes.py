"""Scenes in which an identity is spread over many tracks, or a track over many identities."""

import numpy as np
import pytest

from beliefmgr import Rejected
from tests.identity.scenes import beliefs, birth, count, distance, mix, named_births, observe, run


def assert_sums_hold(manager):
    matrix = manager._scene.matrix
    assert max(matrix.places(name)[1].sum() for name in matrix.identities.of) <= 1 + 1e-8
    assert max(sum(belief.values()) for belief in beliefs(manager).values()) <= 1 + 1e-8


@pytest.mark.parametrize("confidence", [1, 0.9])
def test_a_track_that_met_very_many_is_settled_by_a_sighting(confidence):
    n = 1500
    manager = run([*named_births(n), *(mix("T0", f"T{k}", 4e-4) for k in range(1, n))])
    manager.apply(observe("T0", "I0", confidence))
    assert manager.belief("T0")["I0"] > 0.999
    assert min(manager.belief(f"T{k}")[f"I{k}"] for k in range(1, n)) > 0.999
    assert_sums_hold(manager)


def test_a_large_mix_gives_what_the_dense_product_does(monkeypatch):
    rng, n = np.random.default_rng(0), 12
    wide = [
        birth(f"T{k}", belief={f"I{k}.{j}": p for j, p in enumerate(rng.dirichlet([1] * 90))})
        for k in range(n)
    ]
    matrix = sum(p * np.eye(n)[rng.permutation(n)] for p in (0.4, 0.3, 0.2, 0.1))
    story = [*wide, {"type": "mix", "t": 1, "tracks": [f"T{k}" for k in range(n)], "matrix": matrix}]
    dense = beliefs(run(story))
    monkeypatch.setattr("beliefmgr.identity.matrix._matrix.LARGEST_DENSE_MIX", 0)
    sparse = beliefs(run(story))
    assert max(map(len, dense.values())) == 257  # the most that a track keeps, and nobody named
    assert max(distance(dense[track], sparse[track]) for track in dense) < 1e-12


@pytest.fixture(scope="module")
def blurred(tmp_path_factory):
    rng, n = np.random.default_rng(0), 1200
    pairs = (rng.choice(n, 2, replace=False) for _ in range(3 * n))
    path = tmp_path_factory.mktemp("blurred") / "scene"
    manager = run([*named_births(n), *(mix(f"T{a}", f"T{b}", 0.3) for a, b in pairs)])
    manager.save(path)
    return lambda: type(manager).load(path)


@pytest.mark.parametrize(
    "message",
    [
        birth("new", belief={"I1": 0.7, "I2": 0.3}),
        {"type": "fuse", "t": 0, "beliefs": {"T5": {"I1": 0.7, "I2": 0.3}}, "weight": 0.9},
        count(["T5"], ["I1"], 1),
    ],
)
def test_a_small_message_is_applied_in_a_scene_that_is_mixed_throughout(blurred, message):
    manager = blurred()
    manager.apply(message)
    assert manager.belief(message.get("track", "T5"))["I1"] > 0.3
    assert_sums_hold(manager)


def test_a_count_that_is_too_large_is_refused_before_the_work():
    names = [f"T{k}" for k in range(990)]
    with pytest.raises(Rejected, match="the limit is 100,000"):
        run(map(birth, names)).apply(count(names, [f"I{k}" for k in range(990)], 500))


@pytest.mark.parametrize("n", [4, 60])
@pytest.mark.parametrize("tracks", [["T1"], ["T1", "T2"], ["unnamed"]])
def test_a_count_draws_an_identity_from_a_track_that_was_sure_of_it(n, tracks):
    manager = run([*named_births(n), birth("unnamed"), count(tracks, ["I3"], 1)])
    assert sum(manager.belief(track)["I3"] for track in tracks) == pytest.approx(1)
    assert [alert["kind"] for alert in manager.alerts] == ["contradiction"]
    assert_sums_hold(manager)
