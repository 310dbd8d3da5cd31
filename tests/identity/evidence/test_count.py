import numpy as np
import pytest
from scipy.optimize import brentq

from beliefmgr import Rejected, project
from tests.identity.scenes import (
    as_matrix,
    beliefs,
    birth,
    count,
    mix,
    named_births,
    run,
    swaps_and_sightings,
)


@pytest.mark.parametrize("k", [0.5, 1, 1.7])
def test_matches_a_search_for_the_tilt_that_gives_the_count(k):
    messages = swaps_and_sightings(np.random.default_rng(2), 6, 30)
    manager = run([*named_births(6), *messages], surprise=0)
    prior, cells = as_matrix(manager, 6), np.zeros((6, 6))
    cells[:3, 1:3] = 1

    def tilted(tilt):
        return project(prior * np.exp(tilt * cells), tol=1e-12).matrix

    expected = tilted(brentq(lambda tilt: (tilted(tilt) * cells).sum() - k, -20, 20))
    manager.apply(count(["T1", "T2"], ["I0", "I1", "I2"], k))
    np.testing.assert_allclose(as_matrix(manager, 6), expected, atol=1e-7)


def test_a_full_count_settles_tracks_outside_it():
    manager = run([*named_births(4), mix("T0", "T2", 0.4), mix("T1", "T3", 0.3)], surprise=0)
    manager.apply(count(["T0", "T1"], ["I2", "I3"], 2))
    np.testing.assert_allclose(as_matrix(manager, 4), np.eye(4)[[2, 3, 0, 1]], atol=1e-8)
    assert "count" in [reason["kind"] for reason in manager.explain("T3")]


def test_a_count_can_name_an_unnamed_track():
    manager = run([birth("a"), birth("b")], surprise=0)
    manager.apply(count(["a"], ["X", "Y"], 1))
    assert manager.belief("a") == pytest.approx({"X": 0.5, "Y": 0.5})


def test_an_impossible_count_is_rejected_only_without_surprise():
    strict, lenient = run(named_births(3), surprise=0), run(named_births(3))
    before, impossible = beliefs(strict), count(["T0"], ["I0", "stranger"], 0)
    with pytest.raises(Rejected, match="impossible count"):
        strict.apply(impossible)
    assert beliefs(strict) == before
    lenient.apply(impossible)
    assert "I0" not in lenient.belief("T0")
    assert lenient.alerts[0]["kind"] == "contradiction"


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (count(["T0"], ["I0", "I1"], 2), "`count` is 2"),
        (count([], ["I0"], 0), "`tracks` is empty"),
        (count(["T0"], ["I0", "I0"], 1), "twice"),
        (count(["T9"], ["I0"], 1), "unknown track"),
    ],
)
def test_a_bad_count_names_its_fault(message, reason):
    with pytest.raises(Rejected, match=reason):
        run(named_births(2)).apply(message)
