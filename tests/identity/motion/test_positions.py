import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beliefmgr import IdentityManager, Rejected
from beliefmgr_simulators import SensorField
from tests.identity.scenes import beliefs, birth, death, distance, frame, observe, run

pytestmark = pytest.mark.filterwarnings("error")


def film(paths, seconds, rate=5, noise=0.05, seed=0, convert=list, extra=None, **settings):
    """Each path gives a track's place at a time, or None. The first frame is named, in capitals."""
    rng, manager = np.random.default_rng(seed), IdentityManager(**settings)
    for k in range(round(seconds * rate) + 1):
        places = {track: path(k / rate) for track, path in paths.items()}
        seen = {track: convert(rng.normal(p, noise)) for track, p in places.items() if p is not None}
        manager.apply(frame(k / rate, seen, **(extra or {})))
        for track in seen if k == 0 else ():
            manager.apply(observe(track, track.upper()))
    return manager


def doubt(manager):
    return 1 - manager.belief("a").get("A", 0)


MEETING = {"a": lambda t: (t, 0.05 + 0.1 * abs(t - 10)), "b": lambda t: (t, -0.05 - 0.1 * abs(t - 10))}
ABREAST = {"a": lambda t: (t, 0.0), "b": lambda t: (t, 0.6)}
CLOSE_ABREAST = {"a": lambda t: (t, 0.0), "b": lambda t: (t, 0.25)}


def test_frames_start_and_end_tracks():
    manager = IdentityManager()
    assert [u["unknown"] for u in manager.apply(frame(0, {"a": [0, 0], "b": [9, 9]}))] == [1, 1]
    manager.apply(frame(1, {"b": [9, 9], "c": [50, 50]}))
    assert manager.tracks == ["b", "c"]
    manager.apply(frame(2, {}))
    assert manager.tracks == []


def test_tracks_that_meet_blur_and_distant_ones_do_not():
    manager = film({**MEETING, "c": lambda t: (t, 30.0)}, 20)
    assert 0.05 < doubt(manager) < 0.5
    assert manager.belief("c") == {"C": 1.0}


def test_velocity_tells_a_crossing_from_a_bounce():
    crossing = {"a": lambda t: (t, t - 5.1), "b": lambda t: (t, 5.1 - t)}
    bounce = {"a": lambda t: (t, -abs(t - 5.1)), "b": lambda t: (t, abs(t - 5.1))}
    for rate in (2, 10, 30):
        assert doubt(film(crossing, 10, rate, noise=0.02)) + 0.05 < doubt(film(bounce, 10, rate, noise=0.02))


@pytest.mark.parametrize("rate", [1, 30])
def test_objects_are_followed_when_three_tracks_rotate(rate):
    paths = {track: lambda t, k=k: (t, 5.0 * ((k + (t >= 4)) % 3)) for k, track in enumerate("abc")}
    manager = film(paths, 4, rate)
    assert min(manager.belief(track)[name] for track, name in zip("abc", "BCA", strict=True)) > 0.95


def test_one_wild_position_swaps_nothing():
    paths = {"a": lambda t: (t, 1e6 if t == 5 else 0.0), "b": lambda t: (t, 3.0)}
    assert doubt(film(paths, 10)) < 0.05


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_units_do_not_matter(scale):
    scaled = film(MEETING, 20, convert=lambda p: list((p + 70) * scale))
    assert distance(scaled.belief("a"), film(MEETING, 20).belief("a")) < 1e-6


@pytest.mark.parametrize(
    ("paths", "seconds", "most"), [(ABREAST, 60, 0.05), (CLOSE_ABREAST, 20, 0.2), (MEETING, 20, 0.4)]
)
def test_the_frame_rate_hardly_matters(paths, seconds, most):
    doubts = [np.mean([doubt(film(paths, seconds, rate, seed=s)) for s in range(3)]) for rate in (1, 4, 12)]
    assert max(doubts) < most
    assert np.ptp(doubts) < most / 2


@pytest.mark.parametrize(("longitude", "latitude"), [(0, 0), (179.9999, 60), (-70, -45)])
def test_wgs84_agrees_with_metres_even_across_the_date_line(longitude, latitude):
    def degrees(p):
        east = p[0] / 111_320 / np.cos(np.radians(latitude))
        return [(longitude + east + 180) % 360 - 180, latitude + p[1] / 111_000]

    on_earth = film(MEETING, 20, convert=degrees, extra={"frame": "wgs84"})
    assert doubt(on_earth) == pytest.approx(doubt(film(MEETING, 20)), abs=0.02)


def test_height_keeps_tracks_apart():
    stacked = {"a": lambda t: (*MEETING["a"](t), 0), "b": lambda t: (*MEETING["b"](t), 3)}
    assert doubt(film(stacked, 20)) < 1e-3


def test_a_covariance_counts_along_its_own_direction():
    paths = {"a": lambda t: (t, 0.0), "b": lambda t: (t, 3.0)}

    def with_covariance(matrix):
        return doubt(film(paths, 5, extra={"covariances": {"a": matrix, "b": matrix}}))

    assert with_covariance([[0.0025, 0], [0, 4]]) > 0.1
    assert with_covariance([[4, 0], [0, 0.0025]]) < 1e-3


def test_settings_fix_the_noise_and_the_swap_odds():
    assert doubt(film(MEETING, 20, swap_odds=0)) == 0
    assert doubt(film(ABREAST, 5, noise=0.01)) < 0.05 < doubt(run_with_noise(0.5))


def run_with_noise(noise):
    frames = [frame(t, {track: path(t) for track, path in ABREAST.items()}) for t in range(6)]
    return run([frames[0], observe("a", "A"), observe("b", "B"), *frames[1:]], noise=noise)


def test_the_swap_rate_is_learned_from_sightings():
    def final_doubt(swaps):
        rng, manager, names = np.random.default_rng(0), IdentityManager(), ["A", "B"]
        for t in range(250):
            gap = 0.1 + 0.4 * abs(t % 10 - 5)
            manager.apply(frame(t, {"a": rng.normal((t, gap), 0.05), "b": rng.normal((t, -gap), 0.05)}))
            if t % 10 == 5 and rng.random() < swaps:
                names.reverse()
            if t % 10 == 0:
                manager.apply(observe("a", names[0], t=t))
                manager.apply(observe("b", names[1], t=t))
                last_seen = names[0]
        return 1 - manager.belief("a").get(last_seen, 0)

    assert final_doubt(0.0) < 0.1
    assert final_doubt(0.5) > 0.25


@pytest.mark.parametrize(("successor", "gap"), [("a2", 1), ("a2", -0.5), ("a", 2)])
def test_a_broken_track_passes_its_belief_on(successor, gap):
    def path(t):
        return (t, 0.0)

    paths = {"a": lambda t: path(t) if t < 5 else None, "b": lambda t: (t, 9.0) if t < 5 else None}
    paths["far"] = lambda t: (-30.0, 40.0) if t >= 6 else None
    before = paths.get(successor, lambda t: None)
    paths[successor] = lambda t: path(t) if t >= 5 + gap else before(t)
    paths["steady"] = lambda t: (t, -20.0)
    manager = film(paths, 8)
    assert manager.belief(successor)["A"] > 0.5
    assert manager.belief("far")[None] > 0.99


def test_beats_the_last_sighting_in_the_sensor_field():
    manager, last, ours, theirs = IdentityManager(), {}, 0, 0
    for step in SensorField(seed=3, duration=200, positions=True):
        for message in step.messages:
            manager.apply(message)
            last[message.get("track")] = message.get("identity")
        for track, name in step.truth.items():
            ours += next(iter(manager.belief(track))) == name
            theirs += last.get(track) == name
    assert ours > 1.05 * theirs


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (frame(1, {"a": [0, 0, 0]}), "3-D plain coordinates, but the scene's are 2-D plain"),
        (frame(1, {"z": [0, 0]}, covariances={"z": [[1, 2], [2, 1]]}), "covariances.z"),
        (frame(1, {"z": [0, 0]}, covariances={"z": [[1, 0.5], [0, 1]]}), "symmetric"),
    ],
)
def test_a_bad_frame_changes_nothing(message, reason):
    manager = run([frame(0, {"a": [0, 0]}), observe("a", "A")])
    with pytest.raises(Rejected, match=reason):
        manager.apply(message)
    assert beliefs(manager) == {"a": {"A": 1.0}}


TRACK, TIME = st.sampled_from("abcde"), st.sampled_from([0, 1e-5, 0.3, 1, 1, 1, 50, 1e9, -2])
COORDINATE = st.sampled_from([0, 0, 1e-300, 1e-9, 0.1, 1, 1.1, -3, 9e14])
COVARIANCE = st.sampled_from(
    [None, None, [[0, 0], [0, 0]], [[1e29, 1e29], [1e29, 1e29]], [[1, 0], [0, 1e-9]]]
)
EVENT = st.one_of(
    st.tuples(st.dictionaries(TRACK, st.tuples(COORDINATE, COORDINATE)), COVARIANCE),
    st.tuples(st.fixed_dictionaries(dict.fromkeys("abc", st.tuples(COORDINATE, COORDINATE))), COVARIANCE),
    st.builds(observe, TRACK, st.sampled_from("ABC"), st.sampled_from([0.9, 1])),
    st.builds(birth, TRACK, st.none() | st.just("A")),
    st.builds(death, TRACK),
)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.lists(st.tuples(TIME, EVENT), min_size=12, max_size=30))
def test_wild_frames_keep_the_sums(events):
    manager, t = run([frame(0, {"a": [0, 0], "b": [1, 0]}), observe("a", "A"), observe("b", "B")]), 0
    for step, event in events:
        t += step
        if isinstance(event, tuple):
            event = frame(t, event[0], covariances=event[1] and dict.fromkeys(event[0], event[1]))
        with contextlib.suppress(Rejected):
            manager.apply({**event, "t": t})
        columns = beliefs(manager).values()
        assert all(sum(belief.values()) == pytest.approx(1, abs=1e-8) for belief in columns)
        assert all(sum(belief.get(name, 0) for belief in columns) <= 1 + 1e-8 for name in "ABC")
