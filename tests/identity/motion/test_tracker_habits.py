"""What trackers really do: jumps, jolts, restarts, blanks, partial frames and missed ones."""

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected
from tests.identity.scenes import death, frame, observe

pytestmark = pytest.mark.filterwarnings("error")
STARTS = {"Ada": (100, 200), "Bo": (600, 500), "Cy": (350, 900), "Di": (900, 100), "new": (1500, 1200)}


def film(edit, frames=40, people=("Ada", "Bo", "Cy"), boxes=False, **settings):
    """People walk side by side, ten frames a second. `edit` may change a frame's time and places."""
    rng, manager = np.random.default_rng(0), IdentityManager(**settings)
    for k in range(frames):
        places = {name: rng.normal(start, 0.5) + np.array([8 * k, 0]) for name, start in STARTS.items()}
        tracks = {str(n): places[name] for n, name in enumerate(people)}
        t, tracks = edit(k, tracks, places) or (k / 10, tracks)
        if boxes:
            shapes = {track: [x - 20, y - 100, x + 20, y] for track, (x, y) in tracks.items()}
            manager.apply({"type": "positions", "t": t, "boxes": shapes})
        else:
            manager.apply(frame(t, tracks))
        for n, name in enumerate(people if k == 0 else ()):
            manager.apply(observe(str(n), name))
    return manager


def sure_of(manager):
    return {track: name for track, name in manager.names().items() if manager.belief(track)[name] > 0.9}


both_shapes = pytest.mark.parametrize("boxes", [False, True])


@both_shapes
def test_an_id_that_jumps_to_a_newcomer_leaves_its_name_behind(boxes):
    manager = film(lambda k, tracks, at: k >= 20 and (k / 10, tracks | {"0": at["new"]}), boxes=boxes)
    assert manager.belief("0")[None] > 0.95
    assert manager.names() == {"1": "Bo", "2": "Cy"}


@both_shapes
def test_names_follow_targets_that_are_renumbered(boxes):
    manager = film(lambda k, _, at: k >= 20 and (k / 10, {"0": at["Bo"], "1": at["Cy"]}), boxes=boxes)
    assert sure_of(manager) == {"0": "Bo", "1": "Cy"}


def test_evenly_spaced_targets_that_are_renumbered_are_no_jolt():
    def edit(k, _, at):
        return k / 10, {str(n): at["Ada"] + (0, 200 * (n + (k >= 20))) for n in range(4 - (k >= 20))}

    assert sure_of(film(edit, people=("Ada", "Bo", "Cy", "Di"))) == {"0": "Bo", "1": "Cy", "2": "Di"}


@both_shapes
@pytest.mark.parametrize("people", [("Ada", "Bo"), ("Ada", "Bo", "Cy", "Di")])
@pytest.mark.parametrize("shift", [(40, 10), (500, 300), (-3000, 0)])
def test_a_camera_jolt_keeps_the_names(people, shift, boxes):
    def edit(k, tracks, _):
        return k / 10, {track: place + np.multiply(shift, k >= 20) for track, place in tracks.items()}

    assert list(sure_of(film(edit, people=people, boxes=boxes)).values()) == list(people)


@pytest.mark.parametrize("clock", [-2.0, -5000.0, 60.0, 5000.0])
def test_a_restarted_tracker_does_not_pass_names_on_by_number(clock):
    def edit(k, _, at):
        return k >= 20 and (k / 10 + clock, {"0": at["Di"], "1": at["new"], "2": at["Ada"] + (0, 400)})

    manager = film(edit)
    assert sure_of(manager) == {}
    assert all(manager.belief(track)[None] > 0.5 for track in "012")


@pytest.mark.parametrize("lost", [range(20, 21), range(15, 30)])
def test_frames_that_go_missing_are_no_restart(lost):
    rng, manager = np.random.default_rng(0), IdentityManager()
    for k in (k for k in range(40) if k not in lost):
        manager.apply(frame(k / 10, {"a": rng.normal((8 * k, 1), 0.5), "b": rng.normal((8 * k, 300), 0.5)}))
        for track in "ab" if k == 0 else ():
            manager.apply(observe(track, track.upper()))
    assert sure_of(manager) == {"a": "A", "b": "B"}


@pytest.mark.parametrize("blank", [(0, 0), (float("nan"), 5), None])
@pytest.mark.parametrize("blanked", ["0", "012"])
def test_a_track_without_a_position_keeps_its_name(blank, blanked):
    manager = film(lambda k, tracks, _: 10 <= k < 16 and (k / 10, tracks | dict.fromkeys(blanked, blank)))
    assert sure_of(manager) == {"0": "Ada", "1": "Bo", "2": "Cy"}
    told = [(alert["kind"], alert["track"]) for alert in manager.alerts]
    assert set(told) == (set() if blank == (0, 0) else {("position", "0")})


def test_a_track_that_misses_a_frame_keeps_its_reasons():
    manager = film(lambda k, tracks, _: k == 20 and (k / 10, {"1": tracks["1"], "2": tracks["2"]}))
    assert sure_of(manager)["0"] == "Ada"
    assert [reason["text"] for reason in manager.explain("0")] == [
        "sighted as 'Ada': 'Ada' went from 0% to 100%"
    ]


def test_an_established_track_may_take_over_a_lost_object():
    def edit(k, tracks, at):
        own = at["Ada"] + (0, 12 * max(25 - k, 0))  # Bo's track drifts onto Ada, whose own track ends
        return k / 10, {**({"0": tracks["0"]} if k < 22 else {}), "1": own, "2": tracks["2"]}

    assert film(edit, 60, boxes=True).belief("1")["Ada"] > 0.02
    assert film(lambda k, tracks, _: k >= 22 and (k / 10, {"1": tracks["1"]})).belief("1")["Bo"] > 0.999


def test_doubt_grows_with_what_the_frames_show_of_the_trackers_habits():
    def doubt_at_a_last_meeting(bounces):
        rng, manager = np.random.default_rng(0), IdentityManager()
        for k in range(2440):
            t = k / 4
            side = 2 * np.cos(t * np.pi / 10 + 0.08)
            side = abs(side) if bounces and t < 600 else side
            manager.apply(frame(t, {"a": rng.normal((t, side), 0.05), "b": rng.normal((t, -side), 0.05)}))
            for track in "ab" if t == 600 else ():
                manager.apply(observe(track, track.upper(), t=t))
        return 1 - manager.belief("a")["A"]

    assert 1.5 * doubt_at_a_last_meeting(False) < doubt_at_a_last_meeting(True)


def one_at_a_time(paths, seconds, **settings):
    rng, manager = np.random.default_rng(0), IdentityManager(**settings)
    for k in range(5 * seconds):
        for n, (track, path) in enumerate(paths.items()):
            if (place := path(t := k / 5 + n / 20)) is not None:
                manager.apply(frame(t, {track: rng.normal(place, 0.05)}, partial=True))
            if k == 0:
                manager.apply(observe(track, track.upper(), t=t))
    return manager


def test_partial_frames_keep_the_other_tracks_and_still_show_meetings():
    paths = {"a": lambda t: (t, 0.05 + 0.1 * abs(t - 10)), "b": lambda t: (t, -0.05 - 0.1 * abs(t - 10))}
    manager = one_at_a_time(paths | {"c": lambda t: (t, 30) if t < 5 else None}, 20)
    assert manager.tracks == ["a", "b", "c"]
    assert 0.05 < manager.belief("a")["B"] < 0.5
    assert manager.belief("c") == {"C": 1.0}
    manager.apply(death("c", 20))
    assert manager.tracks == ["a", "b"]


def test_a_track_that_partial_frames_leave_silent_ends():
    paths = {"a": lambda t: (t, 1), "c": lambda t: (t, 30) if t < 5 else None}
    assert one_at_a_time(paths, 14, silence=10).tracks == ["a", "c"]
    assert one_at_a_time(paths, 16, silence=10).tracks == ["a"]


def test_partial_frames_cannot_overfill_a_scene():
    with pytest.raises(Rejected, match="scene_tracks is 2"):
        one_at_a_time({track: lambda t: (t, 1) for track in "abc"}, 1, limits={"scene_tracks": 2})


def test_a_lower_frame_rate_is_one_restart_at_most():
    manager, still = IdentityManager(), {"a": [1, 1], "b": [50, 1]}
    for t in [*range(10), *range(40, 1000, 30)]:
        manager.apply(frame(t, still))
        if t == 40:
            manager.apply(observe("a", "A", t=t))
    assert manager.belief("a")["A"] > 0.99


def test_a_jump_out_of_a_young_scene_counts():
    manager = film(lambda k, tracks, _: k >= 3 and (k / 10, tracks | {"0": [50_000, 50_000]}), 5)
    assert manager.names() == {"1": "Bo", "2": "Cy"}


def test_a_slot_that_was_long_empty_has_a_new_target():
    manager = film(
        lambda k, tracks, at: k >= 10 and (k / 10, tracks | {"0": (0, 0) if k < 200 else at["Di"]}), 205
    )
    assert sure_of(manager) == {"1": "Bo", "2": "Cy"}


def test_partial_frames_with_a_clock_set_back_restart_but_one_stale_report_does_not():
    manager = one_at_a_time({"a": lambda t: (t, 1), "b": lambda t: (t, 30)}, 20)
    manager.apply(frame(3, {"a": [3, 1]}, partial=True))
    manager.apply(frame(20, {"a": [20, 1]}, partial=True))
    assert sure_of(manager) == {"a": "A", "b": "B"}
    for k in range(4):
        manager.apply(frame(k / 5, {"a": [-200, -200]}, partial=True))
    assert (manager.tracks, manager.names()) == (["a"], {})
