import numpy as np
import pytest

from beliefmgr import Rejected, project
from tests.identity.scenes import (
    ExactFilter,
    as_matrix,
    beliefs,
    birth,
    mix,
    named_births,
    observe,
    run,
    swaps_and_sightings,
)


@pytest.mark.parametrize("n", [2, 3, 5, 7])
def test_stays_near_the_exact_filter(n):
    distances = []
    for seed in range(12):
        manager, exact = run(named_births(n), surprise=0), ExactFilter(n)
        for message in swaps_and_sightings(np.random.default_rng(seed), n, 60):
            manager.apply(message)
            exact.apply(message)
            distances.append(abs(as_matrix(manager, n) - exact.marginals()).sum(0).mean() / 2)
    assert np.mean(distances) <= 0.05


def test_mixing_alone_is_exact():
    manager, exact = run(named_births(5)), ExactFilter(5)
    for message in swaps_and_sightings(np.random.default_rng(0), 5, 40):
        if message["type"] == "mix":
            manager.apply(message)
            exact.apply(message)
    np.testing.assert_allclose(as_matrix(manager, 5), exact.marginals(), atol=1e-12)


def test_a_mix_matrix_moves_objects_from_rows_to_columns():
    moves = [[0.7, 0.3, 0], [0, 0.7, 0.3], [0.3, 0, 0.7]]
    manager = run([*named_births(3), {"type": "mix", "t": 1, "tracks": ["T0", "T1", "T2"], "matrix": moves}])
    np.testing.assert_allclose(as_matrix(manager, 3), moves)


def test_a_rounded_mix_matrix_keeps_the_sums():
    rounded = {"type": "mix", "t": 1, "tracks": ["T0", "T1", "T2"], "matrix": [[0.33] * 3] * 3}
    np.testing.assert_allclose(as_matrix(run([*named_births(3), rounded]), 3), 1 / 3)


def blurred(n, **settings):
    messages = swaps_and_sightings(np.random.default_rng(1), n, 5 * n)
    return run([*named_births(n), *(m for m in messages if m["type"] == "mix")], **settings)


def test_a_certain_sighting_is_the_papers_update():
    manager = blurred(5, surprise=0)
    prior = as_matrix(manager, 5)
    prior[:, 2] = np.eye(5)[3]
    manager.apply(observe("T2", "I3"))
    np.testing.assert_allclose(as_matrix(manager, 5), project(prior).matrix, atol=1e-8)


@pytest.mark.parametrize(
    ("evidence", "likelihood"),
    [
        ({"identity": "I1", "confidence": 0.7}, [0.1, 0.7, 0.1, 0.1]),
        ({"likelihood": {"I0": 5, "I1": 2}}, [5, 2, 0, 0]),
        ({"likelihood": {"I0": 0}, "other": 1}, [0, 1, 1, 1]),
        ({"likelihood": {"I0": 1e300, "I3": 1e299}, "other": 2e299}, [10, 2, 2, 1]),
    ],
)
def test_the_observed_column_follows_bayes_rule(evidence, likelihood):
    manager = blurred(4, surprise=0)
    expected = as_matrix(manager, 4)[:, 0] * likelihood
    manager.apply({"type": "observe", "t": 99, "track": "T0", **evidence})
    after = as_matrix(manager, 4)
    np.testing.assert_allclose(after[:, 0], expected / expected.sum(), atol=1e-9)
    np.testing.assert_allclose([after.sum(0), after.sum(1)], 1, atol=1e-9)


def test_a_sighting_settles_the_other_track_by_elimination():
    manager = run([*named_births(3), mix("T0", "T1", 0.4)])
    updates = manager.apply(observe("T0", "I1"))
    assert {update["track"]: update["identity"] for update in updates} == {"T0": "I1", "T1": "I0"}
    assert manager.belief("T1") == pytest.approx({"I0": 1})


def test_an_impossible_sighting_is_rejected_without_surprise():
    manager = run(named_births(3), surprise=0)
    before = beliefs(manager)
    with pytest.raises(Rejected, match=r"impossible.*'T0'.*'I1'"):
        manager.apply(observe("T0", "I1"))
    assert beliefs(manager) == before


def test_an_impossible_sighting_is_taken_by_default_with_an_alert():
    manager = run([*named_births(3), observe("T0", "I1")])
    assert manager.assignment() == {"T0": "I1", "T1": "I0", "T2": "I2"}
    assert [(alert["kind"], alert["track"]) for alert in manager.alerts] == [("contradiction", "T0")]


def test_one_doubtful_sighting_does_not_overturn_a_belief_but_two_do():
    manager = run([*named_births(20), observe("T0", "I1", 0.9)])
    assert manager.belief("T0")["I0"] > 0.9
    manager.apply(observe("T0", "I1", 0.9))
    assert manager.belief("T0")["I1"] > 0.9


@pytest.mark.parametrize("n", [6, 24])
def test_sums_hold_over_a_long_stream(n):
    manager = run([*named_births(n), *swaps_and_sightings(np.random.default_rng(n), n, 6000, span=4)])
    matrix = as_matrix(manager, n)
    np.testing.assert_allclose([matrix.sum(0), matrix.sum(1)], 1, atol=1e-8, rtol=0)


def test_a_message_leaves_unrelated_tracks_alone():
    manager = run([*named_births(4), birth("X", "x"), mix("T0", "T1", 0.3), mix("T2", "T3", 0.3)])
    before = beliefs(manager)
    updates = manager.apply(observe("T0", "I0", 0.9))
    assert {update["track"] for update in updates} == {"T0", "T1"}
    assert all(manager.belief(track) == before[track] for track in ("T2", "T3", "X"))
