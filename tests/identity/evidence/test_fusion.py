import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import rel_entr, softmax

from beliefmgr import IdentityManager, Rejected
from beliefmgr.identity.evidence import _fusion
from tests.identity.scenes import beliefs, birth, death, distance, mix, named_births, observe, run


def fuse(shared, t=0, **more):
    return {"type": "fuse", "t": t, "beliefs": shared, **more}


def entropy(manager):
    return np.mean([-sum(p * math.log(p) for p in b.values()) for b in beliefs(manager).values()])


def circle(ring, rounds):
    for _ in range(rounds):
        for sender, receiver in zip(ring, [*ring[1:], ring[0]], strict=True):
            receiver.apply(fuse(sender.share()))


def doubtful(rng, n):
    pairs = [rng.choice(n, 2, replace=False) for _ in range(2 * n)]
    return named_births(n) + [mix(f"T{a}", f"T{b}", rng.uniform(0.2, 0.5)) for a, b in pairs]


@pytest.mark.parametrize("weight", [0.2, 0.5, 1])
def test_the_pool_has_the_least_weighted_divergence(weight):
    ours, theirs = np.array([0.7, 0.2, 0.1]), np.array([0.2, 0.3, 0.5])
    manager = run([birth("T", belief=dict(zip("abc", ours, strict=True)))])
    manager.apply(fuse({"T": dict(zip("abc", theirs, strict=True)), "not ours": {"z": 1}}, weight=weight))

    def cost(x):
        return ((1 - weight) * rel_entr(softmax(x), ours) + weight * rel_entr(softmax(x), theirs)).sum()

    best = softmax(minimize(cost, np.zeros(3)).x)
    assert distance(manager.belief("T"), dict(zip("abc", best, strict=True))) < 1e-3


def test_no_name_is_no_opinion_and_a_zero_is_no_veto():
    manager = run([birth("A", "Ada"), birth("B", "Bo"), birth("C")])
    manager.apply(fuse({"A": {}, "B": {"Cy": 1}, "C": {"Di": 0.6}}))
    assert manager.belief("A") == {"Ada": 1.0}
    assert manager.belief("B") == pytest.approx({"Bo": 0.5, "Cy": 0.5})
    assert manager.belief("C") == pytest.approx({"Di": 0.6, None: 0.4})


def test_news_of_one_track_reaches_the_track_it_met():
    manager = run([birth("A", "Ada"), birth("B", "Bo"), mix("A", "B", 0.5)])
    for _ in range(60):
        manager.apply(fuse({"A": {"Ada": 0.9, "Bo": 0.1}}))
    assert distance(manager.belief("B"), {"Bo": 0.9, "Ada": 0.1}) < 1e-3
    assert any("merged on 'A'" in reason["text"] for reason in manager.explain("B"))


def test_one_sighting_that_circles_counts_once():
    ring = [run([birth("A")]) for _ in range(5)]
    ring[0].apply(observe("A", "Ada", 0.7))
    first = ring[0].belief("A")
    circle(ring, 50)
    assert 0.5 < first["Ada"] < 0.9
    assert all(distance(node.belief("A"), first) < 1e-9 for node in ring)


@pytest.mark.parametrize("seen", [3, 5])
@pytest.mark.parametrize("seed", range(2))
def test_a_ring_with_no_new_evidence_grows_neither_surer_nor_vaguer(seed, seen):
    rng, n = np.random.default_rng(seed), 5
    story = doubtful(rng, n)
    ring = [run(story) for _ in range(n)]
    ring[0].apply(observe("T0", "I0", 0.7))
    surest = {track: max(max(node.belief(track).values()) for node in ring) for track in ring[0].tracks}
    for k, node in enumerate(ring):
        for unseen in range(k + seen, k + n):
            node.apply({"type": "leave", "t": 0, "track": f"T{unseen % n}"})
    circle(ring, 30)
    agreed = [entropy(node) for node in ring]
    circle(ring, 100)
    assert [entropy(node) for node in ring] == pytest.approx(agreed, abs=1e-4)
    for node in ring:
        assert all(max(belief.values()) <= surest[track] + 1e-9 for track, belief in beliefs(node).items())


@pytest.mark.parametrize(("n", "settings"), [(5, {"surprise": 0}), (5, {"lateness": 3}), (40, {})])
def test_any_claims_keep_every_sum_and_survive_saving(tmp_path, n, settings):
    rng = np.random.default_rng(n)
    manager, twin = run(doubtful(rng, n), **settings), None

    def claim():
        shares = rng.dirichlet(np.full(3, 0.2)).round(rng.choice([0, 2, 12]))
        return dict(zip((f"I{i}" for i in rng.choice(n + 2, 2, replace=False)), shares, strict=False))

    for t in range(1, 40):
        a, b, c = rng.choice(manager.tracks, 3, replace=False)
        gone = death(c, t) if t % 2 else {"type": "leave", "t": t, "track": c, "id": t}
        for message in gone, birth(f"N{t}", belief=claim(), t=t), fuse({a: claim(), b: claim()}, t - 0.5):
            updates = manager.apply(message)
            assert twin is None or twin.apply(message) == updates
        shared = manager.share().values()
        assert max(sum(belief.values()) for belief in shared) <= 1 + 1e-9
        assert max(sum(belief.get(f"I{i}", 0) for belief in shared) for i in range(n + 2)) <= 1 + 1e-9
        if t == 20:
            manager.save(tmp_path / "scene")
            twin = IdentityManager.load(tmp_path / "scene")


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (fuse({"A": {"x": 0.7, "y": 0.7}}), "`beliefs.A` sums to 1.4"),
        (fuse({"A": {"x": 1}}, weight=2), "`weight` must be between"),
        (fuse({"Z": {"x": 1}}), "none of the tracks"),
        (birth("N", "x", belief={"x": 1}), "not both"),
        (birth("N", belief={"Ada": 0.5, "x": 0.5}), "more than 5 beliefs"),
    ],
)
def test_a_bad_message_changes_nothing(monkeypatch, message, reason):
    monkeypatch.setattr(_fusion, "LARGEST_BLOCK", 5)
    manager = run([birth("A", "Ada")])
    with pytest.raises(Rejected, match=reason):
        manager.apply(message)
    assert beliefs(manager) == {"A": {"Ada": 1.0}}
    assert list(manager._scene.matrix.identities.of) == ["Ada"]
