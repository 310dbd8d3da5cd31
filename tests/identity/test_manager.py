import contextlib
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beliefmgr import IdentityManager, Rejected
from beliefmgr.messages import Birth
from tests.identity.scenes import (
    as_matrix,
    beliefs,
    birth,
    count,
    death,
    distance,
    mix,
    named_births,
    observe,
    run,
    swaps_and_sightings,
)


def test_an_update_holds_the_whole_belief():
    manager = run([birth("T1", "A", scene="hall"), birth("T2")])
    assert manager.apply(mix("T1", "T2", 0.25, t=3))[0] == {
        "scene": "hall",
        "seq": 3,
        "t": 3.0,
        "track": "T1",
        "identity": "A",
        "p": 0.75,
        "candidates": {"A": 0.75},
        "unknown": 0.25,
        "name": "A",
    }


def test_typed_messages_and_numbers_as_names():
    manager = run([Birth(t=0, track="7", identity="A"), birth(8, 9)])
    assert manager.belief(7) == {"A": 1.0}
    assert manager.locate(9) == {"8": 1.0}


def test_none_holds_what_is_unnamed_or_gone():
    manager = run([birth("T1", "A"), birth("T2"), mix("T1", "T2", 0.25), death("T2")])
    assert manager.belief("T1") == {"A": 0.75, None: 0.25}
    assert manager.locate("A") == {"T1": 0.75, None: 0.25}
    assert manager.locate("stranger") == {None: 1.0}
    with pytest.raises(KeyError, match="T2"):
        manager.belief("T2")


def test_a_repeated_id_is_ignored_per_source():
    swap = mix("T0", "T1", 1, source="radar", id=1)
    manager = run([*named_births(2), swap])
    assert manager.apply(swap) == []
    assert manager.belief("T0") == {"I1": 1.0}
    manager.apply({**swap, "source": "camera"})
    assert manager.belief("T0") == {"I0": 1.0}


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (birth("T0"), "already live"),
        (death("T9"), "unknown track 'T9'"),
        (mix("T0", "T9", 0.5), "unknown track 'T9'"),
        (observe("T9", "I0"), "unknown track 'T9'"),
        (birth("T5", scene="elsewhere"), "scene"),
    ],
)
def test_rejections_name_their_cause(message, reason):
    with pytest.raises(Rejected, match=reason):
        run(named_births(2)).apply(message)


@pytest.mark.parametrize("bad", [{"suprise": 0}, {"surprise": 2}, {"surprise": "high"}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        IdentityManager(**bad)


@pytest.mark.parametrize("seed", range(5))
def test_assignment_matches_brute_force(seed):
    manager = run([*named_births(5), *swaps_and_sightings(np.random.default_rng(seed), 5, 25)])
    matrix = as_matrix(manager, 5)
    best = max(permutations(range(5)), key=lambda way: matrix[way, range(5)].sum())
    assert manager.assignment() == {f"T{k}": f"I{i}" for k, i in enumerate(best)}


TRACK, NAME = st.sampled_from("abcde"), st.sampled_from("ABCDEF")
CHANCE = st.sampled_from([0, 1e-12, 1e-6, 0.1, 0.5, 0.9, 1 - 1e-9, 1])
MESSAGE = st.one_of(
    st.builds(birth, TRACK, st.none() | NAME),
    st.builds(death, TRACK),
    st.builds(
        count, st.lists(TRACK, max_size=3), st.lists(NAME, max_size=3), st.sampled_from([0, 0.5, 1, 2])
    ),
    st.builds(mix, TRACK, TRACK, CHANCE),
    st.builds(observe, TRACK, NAME, CHANCE),
    st.builds(
        dict,
        type=st.just("observe"),
        t=st.just(0),
        track=TRACK,
        likelihood=st.dictionaries(NAME, CHANCE, max_size=3),
        other=CHANCE,
    ),
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(MESSAGE, min_size=15, max_size=50), st.sampled_from([0, 0.007]))
def test_any_stream_keeps_the_rules(messages, surprise):
    start = [birth("a", "A"), birth("b", "B"), birth("c")]
    manager, taken = run(start, surprise=surprise), []
    for message in messages:
        before = beliefs(manager)
        updates = []
        with contextlib.suppress(Rejected):
            updates = manager.apply(message)
            taken.append(message)
        told = {update["track"] for update in updates}
        after = beliefs(manager)
        for track, belief in after.items():
            assert sum(belief.values()) == pytest.approx(1, abs=1e-8)
            assert min(belief.values()) > 0
            assert track in told or distance(belief, before[track]) < 1e-11
        assert all(sum(belief.get(name, 0) for belief in after.values()) <= 1 + 1e-8 for name in "ABCDEF")
    assert beliefs(run([*start, *taken], surprise=surprise)) == beliefs(manager)


@pytest.mark.parametrize(
    ("settings", "hint"), [({"suprise": 0}, "did you mean `surprise`"), ({"name_bytes": 9}, "under .limits.")]
)
def test_an_unknown_setting_points_to_the_right_one(settings, hint):
    with pytest.raises(ValueError, match=hint):
        IdentityManager(**settings)
