"""The smoothed beliefs themselves."""

from collections import Counter

import numpy as np
import pytest

from beliefmgr import IdentityManager, Smoother
from beliefmgr_simulators import SensorField
from tests.identity.hindsight.exact import exactly, variation, with_hindsight
from tests.identity.scenes import birth, death, distance, mix, named_births, observe, swaps_and_sightings


def smoothed(messages, **settings):
    smoother = Smoother(**settings)
    for message in messages:
        smoother.apply(message)
    return smoother


@pytest.mark.parametrize("seed", range(3))
def test_two_tracks_are_smoothed_exactly(seed):
    messages = list(swaps_and_sightings(np.random.default_rng(seed), 2, 40))
    assert abs(with_hindsight(2, messages) - exactly(2, messages)[1]).max() < 1e-5


@pytest.mark.parametrize("n", [3, 5])
def test_small_scenes_are_far_nearer_to_exact_smoothing_than_the_exact_filter_is(n):
    ours = filtering = 0.0
    for seed in range(5):
        messages = list(swaps_and_sightings(np.random.default_rng(seed), n, 50))
        filtered, exact = exactly(n, messages)
        ours += variation(with_hindsight(n, messages), exact)
        filtering += variation(filtered, exact)
    assert ours < 0.4 * filtering


def test_a_sighting_settles_a_third_track_by_elimination():
    messages = [mix("T0", "T1", 0.3, 1), mix("T1", "T2", 0.3, 2), observe("T2", "I0", t=3)]
    assert abs(with_hindsight(3, messages) - exactly(3, messages)[1]).max() < 1e-2


def test_without_evidence_hindsight_is_the_live_belief():
    rng, manager, smoother, live = np.random.default_rng(0), IdentityManager(), Smoother(surprise=0), {}
    messages = [*named_births(3), birth("T3"), birth("T4")]
    messages += [m for m in swaps_and_sightings(rng, 5, 20) if m["type"] == "mix"]
    messages += [death("T0", 30), birth("T5", t=31), mix("T5", "T1", 0.4, 32), death("T1", 1000)]
    for message in messages:
        manager.apply(message)
        smoother.apply(message)
        live |= {(track, message["t"]): manager.belief(track) for track in manager.tracks}
    assert max(distance(smoother.belief(*when), belief) for when, belief in live.items()) < 1e-4


def test_a_first_naming_reaches_back_through_an_encounter_to_the_birth():
    smoother = smoothed([birth("a"), birth("b"), mix("a", "b", 0.2, 1), observe("a", "Ada", t=2)], surprise=0)
    assert smoother.belief("a", 1) == pytest.approx({"Ada": 1})
    assert smoother.belief("a", 0) == pytest.approx({"Ada": 0.8, None: 0.2}, abs=1e-5)
    assert smoother.belief("b", 0) == pytest.approx({"Ada": 0.2, None: 0.8}, abs=1e-5)


def test_a_name_reaches_the_track_that_a_broken_one_continued():
    frames = [
        {"type": "positions", "t": t, "tracks": {"far": [t, 90.0], "old" if t < 10 else "new": [t, 0.0]}}
        for t in range(20)
    ]
    smoother = smoothed([*frames, observe("new", "Ada", t=19)])
    assert smoother.belief("new", 10)["Ada"] > 0.9
    assert smoother.belief("old", 2)["Ada"] > 0.5
    assert smoother.belief("far", 2).get("Ada", 0) < 0.05


def test_an_ended_track_keeps_its_name_when_its_object_comes_back():
    smoother = smoothed([*named_births(2), death("T0", 5), birth("back", t=9), observe("back", "I0", t=12)])
    assert smoother.belief("T0", 4)["I0"] > 0.99
    assert smoother.belief("back", 9)["I0"] > 0.99


def test_an_unreported_swap_is_placed_between_the_sightings():
    ticks = [observe("T2", "I2", t=t) for t in range(1, 40)]
    smoother = smoothed([*named_births(3), *ticks, observe("T0", "I1", t=40)])
    chances = [smoother.belief("T0", t).get("I1", 0) for t in (0, 10, 20, 30, 40)]
    assert chances == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.05)
    assert smoother.belief("T1", 0)["I1"] > 0.99


def test_a_swap_is_spread_evenly_even_when_each_frame_has_little_of_it():
    frames = [
        {"type": "positions", "t": t / 10, "tracks": {"T0": [0, 0], "T1": [90, 0]}} for t in range(3001)
    ]
    smoother = smoothed([*named_births(2), *frames, observe("T0", "I1", t=300)])
    chances = [smoother.belief("T0", t).get("I1", 0) for t in (0, 75, 150, 225, 300)]
    assert chances == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.06)
    assert len(smoother.flush()) < 1.2 * len(frames)  # and not one for each track in each frame


@pytest.mark.parametrize(("source", "halfway"), [("camera", 0.5), ("door", 0.08)])
def test_a_newcomer_on_an_old_track_has_just_come_if_its_source_names_arrivals(source, halfway):
    door = {"source": "door"}
    messages = [m for k in range(12) for m in (birth(f"T{k}"), observe(f"T{k}", f"I{k}", t=0) | door)]
    messages += [mix("T1", "T2", 0, t / 10) for t in range(400)]
    smoother = smoothed([*messages, observe("T0", "Ada", t=40) | {"source": source}])
    assert smoother.belief("T0", 40)["Ada"] > 0.9
    assert smoother.belief("T0", 20)["Ada"] == pytest.approx(halfway, abs=0.05)
    assert smoother.belief("T0", 0)["I0"] > 0.9


def test_a_false_sighting_is_overruled():
    seen = [observe("T0", name, 0.9, t) for t, name in enumerate(["Bo", "Ada", "Ada", "Ada"], 1)]
    assert smoothed([birth("T0"), birth("T1"), *seen]).belief("T0", 1)["Ada"] > 0.9


def test_a_count_is_evidence_too():
    count = {"type": "count", "t": 2, "tracks": ["T0"], "identities": ["I1"], "count": 1}
    smoother = smoothed([*named_births(2), mix("T0", "T1", 0.2, 1), count], surprise=0)
    assert smoother.belief("T0", 1)["I1"] > 0.99
    assert smoother.belief("T0", 0)["I0"] > 0.99


def test_a_name_that_a_count_gave_reaches_back():
    count = {"type": "count", "t": 2, "tracks": ["a"], "identities": ["Ada"], "count": 1}
    smoother = smoothed([birth("a"), birth("b"), mix("a", "b", 0.2, 1), count])
    assert smoother.belief("a", 0)["Ada"] == pytest.approx(0.8, abs=0.02)


def test_reused_rows_columns_and_track_names_stay_apart():
    smoother = Smoother(forget_after=1)
    for k in range(6):
        for message in birth("a", t=10 * k), observe("a", f"I{k}", t=10 * k + 2), death("a", 10 * k + 3):
            smoother.apply(message)
        smoother.apply(birth(f"b{k}", f"J{k}", 10 * k + 6))
    assert [next(iter(smoother.belief("a", 10 * k))) for k in range(6)] == [f"I{k}" for k in range(6)]


@pytest.mark.parametrize("lag", [None, 3])
@pytest.mark.parametrize("seed", range(3))
def test_no_identity_and_no_track_passes_1_in_a_wild_scene(seed, lag):
    rng, smoother, live, updates, ends = (
        np.random.default_rng(seed),
        Smoother(lag, forget_after=5),
        [],
        [],
        {},
    )
    for seq in range(1, 151):
        t, kind, name = seq // 3, rng.random(), f"I{rng.integers(8)}"
        if len(live) < 3 or kind < 0.12:
            live.append(f"T{seq}")
            message = birth(live[-1], f"I{seq}" if rng.random() < 0.3 else None, t)
        elif kind < 0.24:
            ends[seq] = live.pop(rng.integers(len(live)))
            message = death(ends[seq], t)
        elif kind < 0.6:
            message = mix(*rng.choice(live, 2, replace=False), rng.choice([0, 1, 0.1, 0.5]), t)
        else:
            message = observe(rng.choice(live), name, rng.choice([0.7, 1.0]), t)
        updates += smoother.apply(message)
    updates, beliefs = updates + smoother.flush(), {}
    for seq in range(1, 151):
        beliefs |= {update["track"]: update["candidates"] for update in updates if update["seq"] == seq}
        beliefs.pop(ends.get(seq), None)
        assert max(sum(map(Counter, beliefs.values()), Counter()).values(), default=0) <= 1 + 1e-9
        assert all(sum(named.values()) <= 1 + 1e-9 for named in beliefs.values())
    assert beliefs.keys() == set(live)


def test_hindsight_removes_wrong_labels_in_the_sensor_field():
    manager, smoother, asked, wrong_live = IdentityManager(), Smoother(), [], 0
    for step in SensorField(targets=20, duration=400):
        for message in step.messages:
            manager.apply(message)
            smoother.apply(message)
        wrong_live += sum(next(iter(manager.belief(track))) != name for track, name in step.truth.items())
        asked += [(track, step.t, name) for track, name in step.truth.items()]
    wrong = sum(next(iter(smoother.belief(track, t))) != name for track, t, name in asked)
    assert wrong < 0.6 * wrong_live
