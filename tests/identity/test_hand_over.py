import random
from collections import Counter

import pytest

from beliefmgr import IdentityManager, Rejected, Smoother
from beliefmgr.identity.ordering import _departures
from tests.identity.scenes import beliefs, birth, death, distance, mix, observe, run

MET = [birth("A", "Ada"), birth("B", "Bo"), mix("A", "B", 0.25)]


def totals(*managers):
    summed = Counter()
    for manager in managers:
        for named in manager.share().values():
            summed.update(named)
    return summed


def reloaded(manager, tmp_path):
    manager.save(tmp_path / "scene")
    return IdentityManager.load(tmp_path / "scene")


def test_the_whole_belief_moves_and_none_lingers():
    west, east = run(MET, return_chance=0.9), run([birth("C", "Cy"), death("C")], return_chance=0.9)
    (update,) = west.hand_over("A", east, t=1, as_track="E")
    assert update["candidates"] == east.belief("E") == {"Ada": 0.75, "Bo": 0.25}
    assert east.explain("E")[0]["text"].startswith("arrived from another scene")
    west.apply(birth("N", t=2))
    assert beliefs(west) == {"B": {"Bo": 0.75, "Ada": 0.25}, "N": {None: 1.0}}


@pytest.mark.parametrize("settings", [{}, {"lateness": 5}])
def test_a_repeat_finishes_a_hand_over_once_whichever_side_restarted(tmp_path, settings):
    west = run(MET, **settings)
    west.hand_over("A", IdentityManager(), t=1)  # the other side dies before it saves
    west, east = reloaded(west, tmp_path), IdentityManager(**settings)
    west.apply(birth("A", "Cy", t=2))
    west.hand_over("A", east, t=1)
    assert east.belief("A") == {"Ada": 0.75, "Bo": 0.25}
    east.apply(death("A", t=3))
    east = reloaded(east, tmp_path)
    assert west.hand_over("A", east, t=1) == []
    assert east.tracks == [] and west.belief("A") == {"Cy": 1.0}


def test_a_track_with_no_name_arrives_with_an_update():
    (update,) = run([birth("A")]).hand_over("A", IdentityManager(), t=1)
    assert (update["track"], update["unknown"]) == ("A", 1.0)


def test_a_rejected_arrival_loses_nothing():
    west, east = run(MET), run([birth("A", "Cy")])
    with pytest.raises(Rejected, match="already live"):
        west.hand_over("A", east, t=1)
    with pytest.raises(Rejected, match="is live"):
        west.hand_over("A", east, t=1, as_track="E", merge=True)
    west.hand_over("A", east, t=1, as_track="E")
    assert beliefs(east) == {"A": {"Cy": 1.0}, "E": {"Ada": 0.75, "Bo": 0.25}}


def test_merging_into_an_unnamed_track_gives_it_the_whole_belief():
    east = run([birth("E")])
    run(MET).hand_over("A", east, t=1, as_track="E", merge=True)
    assert distance(east.belief("E"), {"Ada": 0.75, "Bo": 0.25}) < 1e-12


def test_two_scenes_of_one_name_may_hand_over_namesakes_at_one_time():
    east = IdentityManager()
    for name in "Ada", "Bo":
        run([birth("T", name)]).hand_over("T", east, t=1, as_track=name)
    assert east.assignment() == {"Ada": "Ada", "Bo": "Bo"}


def test_a_belief_that_is_no_longer_kept_is_said_to_be_so(monkeypatch):
    monkeypatch.setattr(_departures, "MOST_KEPT", 1)
    west, east = run(MET), IdentityManager()
    west.hand_over("A", east, t=1)
    west.hand_over("B", east, t=1)
    with pytest.raises(Rejected, match="no longer kept"):
        west.hand_over("A", east, t=1)


@pytest.mark.parametrize("surprise", [0, 0.007])
def test_an_identity_that_the_receiver_holds_is_not_counted_twice(surprise):
    east = run([birth("E", "Ada"), birth("F", "Cy"), death("F")], surprise=surprise)
    east.apply(birth("G", belief={"Ada": 0.5, "Bo": 0.5}))
    assert east.assignment() == {"E": "Ada", "G": "Bo"} and east.belief("G")["Bo"] > 0.9
    east.apply(birth("H", belief={"Cy": 1}))  # only an ended track had Cy
    assert east.belief("H") == {"Cy": 1.0} and not east.alerts
    east.apply(birth("I", belief={"Cy": 1}))
    assert east.locate("Cy") == pytest.approx({"H": 0.5, "I": 0.5})
    assert east.alerts[0]["kind"] == "contradiction"
    assert max(totals(east).values()) <= 1 + 1e-12


def test_a_late_message_cannot_leave_behind_what_was_taken():
    west, east = run(MET[:2], lateness=10), IdentityManager()
    with pytest.raises(Rejected, match="unknown track"):
        west.hand_over("Z", east, t=5)
    west.hand_over("A", east, t=5)
    west.apply(mix("A", "B", 0.5, t=3))
    assert totals(west, east) == pytest.approx({"Ada": 1, "Bo": 1}, abs=1e-4)
    west.apply(birth("C", "Cy", t=8))
    west.hand_over("C", east, t=7)  # on a clock that is behind
    assert west.tracks == ["B"]


def test_a_hand_over_is_never_too_late():
    west, east = (run([*MET, birth("Z", t=100)], lateness=5), run([birth("E", t=5000)], lateness=5))
    west.hand_over("A", east, t=1)
    assert east.belief("A") == {"Ada": 0.75, "Bo": 0.25} and not east.alerts


@pytest.mark.parametrize("size", [6, 40])
def test_scenes_that_pass_tracks_about_equal_one_scene(size):
    rng, tracks = random.Random(size), [f"T{k}" for k in range(size)]
    one, *scenes = (IdentityManager(smallest_belief=0) for _ in range(4))
    home = {track: rng.choice(scenes) for track in tracks}
    for track in tracks:
        for manager in one, home[track]:
            manager.apply(birth(track, f"I{track}"))
    for t in range(150):
        a, b = rng.sample(tracks, 2)
        if home[a] is not home[b]:
            home[a].hand_over(a, home[b], t=t)
            home[a] = home[b]
        for manager in one, home[a]:
            manager.apply(mix(a, b, 0.2, t))
    assert max(distance(one.belief(track), home[track].belief(track)) for track in tracks) < 1e-9


def test_a_scene_of_frames_keeps_what_arrived():
    east = run([{"type": "positions", "t": 0, "tracks": {"E": [0, 0]}}])
    run(MET).hand_over("A", east, t=1)
    for t in 1, 2:
        east.apply({"type": "positions", "t": t, "tracks": {"E": [0, t], "A": [500, t]}})
    assert distance(east.belief("A"), {"Ada": 0.75, "Bo": 0.25}) < 1e-3
    east.hand_over("A", IdentityManager(), t=3)
    east.apply({"type": "positions", "t": 3, "tracks": {"E": [0, 3], "N": [500, 3]}})
    assert east.belief("N") == {None: 1.0}


def test_hindsight_reaches_across_arrivals_fusion_and_departures():
    smoother = Smoother(surprise=0)
    for message in [
        *MET,
        birth("C", belief={"Cy": 0.6, "Di": 0.4}, t=1),
        {"type": "leave", "t": 2, "track": "B"},
        birth("D", t=3),
        {"type": "fuse", "t": 4, "beliefs": {"D": {"Ed": 0.9}}},
        observe("A", "Bo", t=5),
        observe("C", "Di", t=6),
    ]:
        smoother.apply(message)
    for track, t, identity, p in (
        ("A", 0, "Bo", 1),
        ("B", 1, "Ada", 1),
        ("C", 1, "Di", 1),
        ("D", 3, "Ed", 0.9),
    ):
        assert smoother.belief(track, t)[identity] == pytest.approx(p, abs=1e-3)
