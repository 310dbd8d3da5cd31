import copy

import numpy as np
import pytest

from beliefmgr.identity import Settings
from tests.identity.scenes import (
    as_matrix,
    birth,
    death,
    mix,
    named_births,
    observe,
    run,
    swaps_and_sightings,
)


def test_a_new_name_attaches_to_the_unnamed_object_wherever_it_was_mixed_to():
    manager = run([birth("a", "A"), birth("b"), mix("a", "b", 0.3), observe("a", "B")], surprise=0)
    assert manager.belief("a") == pytest.approx({"B": 1})
    assert manager.belief("b") == pytest.approx({"A": 1})


def test_a_doubtful_first_sighting_is_weighed_as_if_the_name_had_been_known():
    story = [mix("a", "b", 0.3), observe("a", "B", 0.8)]
    unnamed = run([birth("a", "A"), birth("b"), *story], surprise=0)
    named = run([birth("a", "A"), birth("b", "B"), *story], surprise=0)
    for track in "ab":
        assert unnamed.belief(track) == pytest.approx(named.belief(track))


def test_a_name_that_left_returns_and_settles_who_stayed():
    story = [*named_births(2), mix("T0", "T1", 0.5), death("T1"), birth("T2", "I0")]
    manager = run(story, surprise=0)
    assert manager.belief("T2") == pytest.approx({"I0": 1})
    assert manager.belief("T0") == pytest.approx({"I1": 1})


def test_an_unnamed_birth_may_be_someone_who_left():
    manager = run([birth("a", "A"), death("a"), birth("b")], return_chance=0.3)
    assert manager.belief("b") == pytest.approx({"A": 0.3, None: 0.7})


def test_a_named_birth_takes_the_name_from_elsewhere():
    manager = run([birth("a", "A"), birth("b", "A")])
    assert manager.locate("A") == pytest.approx({"b": 1})
    assert manager.belief("a") == pytest.approx({None: 1})
    assert len(manager.alerts) == 1


def test_the_long_gone_are_forgotten():
    manager = run([birth("a", "A"), death("a"), birth("b", t=61)], forget_after=60)
    assert manager.belief("b") == {None: 1.0}


def test_storage_is_flat_over_an_endless_procession():
    manager, sizes = run(named_births(10)), []
    for k in range(10, 3000):
        for message in birth(f"T{k}", f"I{k}", k), mix(f"T{k}", f"T{k - 3}", 0.2, k), death(f"T{k - 10}", k):
            manager.apply(message)
        matrix = manager._scene.matrix
        sizes.append((len(matrix.identities.names), len(matrix.tracks.names), len(matrix.entries.values)))
    assert sizes[1000] == sizes[-1]


@pytest.mark.slow
def test_a_local_projection_is_near_the_full_one():
    n, worst = 60, 0.0
    local = run(named_births(n))
    for k, message in enumerate(swaps_and_sightings(np.random.default_rng(0), n, 450, span=3)):
        full = copy.deepcopy(local) if k > 300 and message["type"] == "observe" else None
        local.apply(message)
        if full:
            full._scene.reconfigure(Settings(smallest_shift=0, reach=n))
            full.apply(message)
            worst = max(worst, abs(as_matrix(local, n) - as_matrix(full, n)).max())
    assert 0 < worst < 0.02
