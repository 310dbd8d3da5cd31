"""The Smoother's lag, order and errors."""

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected, Smoother
from beliefmgr.identity.hindsight import _smoother
from tests.identity.scenes import birth, death, distance, mix, named_births, observe, swaps_and_sightings


def story(count=120):
    return named_births(4) + list(swaps_and_sightings(np.random.default_rng(1), 4, count))


def everything(messages, lag=None, **settings):
    smoother = Smoother(lag, **settings)
    return [update for message in messages for update in smoother.apply(message)] + smoother.flush()


def by_moment(updates, moments):
    beliefs, table = {}, {}
    for t in moments:
        beliefs |= {update["track"]: update["candidates"] for update in updates if update["t"] == t}
        table |= {(track, t): belief for track, belief in beliefs.items()}
    return table


def test_updates_come_in_order_between_one_lag_and_one_and_a_half():
    smoother, sent = Smoother(lag=10), []
    for message in story():
        for update in smoother.apply(message):
            assert 10 < message["t"] - update["t"] <= 16
            sent.append(update["seq"])
    sent += [update["seq"] for update in smoother.flush()]
    assert sent == sorted(sent)
    assert (sent[0], sent[-1] > 120) == (1, True)
    assert smoother.flush() == []


def test_a_long_lag_gives_what_the_whole_recording_does():
    whole, lagged = (by_moment(everything(story(), lag, surprise=0), range(121)) for lag in (None, 50))
    assert whole.keys() == lagged.keys()
    assert max(distance(whole[when], lagged[when]) for when in whole) < 0.01


def test_updates_and_belief_agree_and_end_at_the_live_belief():
    smoother, manager = Smoother(), IdentityManager()
    for message in story(40):
        assert smoother.apply(message) == []
        manager.apply(message)
    for (track, t), named in by_moment(smoother.flush(), range(41)).items():
        assert {name: p for name, p in smoother.belief(track, t + 0.5).items() if name} == named
    assert all(distance(smoother.belief(track, 40), manager.belief(track)) < 1e-6 for track in manager.tracks)


def test_messages_may_follow_a_flush():
    smoother = Smoother(lag=5, surprise=0)
    for message in [*named_births(2), mix("T0", "T1", 0.25, 1)]:
        smoother.apply(message)
    assert smoother.flush()[-1]["p"] == pytest.approx(0.75)
    smoother.apply(observe("T0", "I1", t=2))
    assert smoother.belief("T0", 1) == pytest.approx({"I1": 1})
    later = {(update["t"], update["track"], update["identity"]) for update in smoother.flush()}
    assert later == {(2, "T0", "I1"), (2, "T1", "I0")}


def shuffled(messages, seconds):
    rng = np.random.default_rng(0)
    return messages[:4] + sorted(messages[4:], key=lambda message: message["t"] + rng.uniform(0, seconds))


def test_late_messages_and_repeats_change_nothing():
    messages = [message | {"id": k} for k, message in enumerate(story(60))]
    twice = [message for message in shuffled(messages, 4) for _ in range(2)]
    assert everything(twice, lateness=4) == everything(messages)


def test_a_lag_waits_for_late_messages():
    whole = by_moment(everything(story(), surprise=0), range(121))
    updates = everything(shuffled(story(), 4), 50, lateness=4, surprise=0)
    assert [update["t"] for update in updates] == sorted(update["t"] for update in updates)
    lagged = by_moment(updates, range(121))
    assert max(distance(whole[when], lagged[when]) for when in whole) < 0.01


def test_a_sighting_just_before_the_birth_is_held():
    updates = everything([observe("a", "Ada", t=1), birth("a", t=2), death("a", 3)], lateness=5, surprise=0)
    assert [(update["t"], update["identity"]) for update in updates] == [(2, "Ada")]


@pytest.mark.parametrize("lateness", [None, 2])
def test_a_lag_forgets_the_past(lateness):
    smoother = Smoother(lag=4, lateness=lateness)
    for message in shuffled(story(), lateness or 0):
        smoother.apply(message)
        assert len(smoother._scene.tape()) < 50
    assert sum(smoother.belief("T0", 116).values()) == pytest.approx(1)
    with pytest.raises(ValueError, match="further back than the lag"):
        smoother.belief("T0", 100)


def test_a_clock_that_stands_still_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(_smoother, "MOST_KEPT", 20)
    smoother = Smoother(lag=4)
    sent = [update for message in story() for update in smoother.apply(message | {"t": 0})]
    assert len(smoother._scene.tape()) <= 22
    assert sent[-1]["seq"] > 100


@pytest.mark.parametrize("lateness", [None, 1])
def test_one_time_far_ahead_does_not_stop_the_updates(lateness):
    smoother, messages = Smoother(lag=4, lateness=lateness), story(60)
    messages.insert(20, observe("T0", "I0", 0.5, t=1e9, source="wrong"))
    sent = [update for message in messages for update in smoother.apply(message)]
    assert 50 < sent[-1]["t"] < 56


def test_a_rejected_message_changes_nothing():
    smoother = Smoother(surprise=0)
    for message in story(30):
        smoother.apply(message)
        for bad in birth("extra", "I0", message["t"]), death("nobody"), {"type": "mix"}:
            with pytest.raises(Rejected):
                smoother.apply(bad)
    assert smoother.flush() == everything(story(30), surprise=0)


def test_one_smoother_holds_one_scene():
    smoother = Smoother()
    smoother.apply(birth("a", scene="north"))
    with pytest.raises(Rejected, match="north"):
        smoother.apply(birth("b", scene="south"))
    assert smoother.flush()[0]["scene"] == "north"


def test_a_track_has_a_belief_only_while_it_is_live():
    smoother = Smoother()
    assert smoother.flush() == []
    smoother.apply(birth(7, "Ada", 1))
    smoother.apply(death(7, 3))
    assert smoother.belief(7, "1970-01-01T00:00:02Z") == pytest.approx({"Ada": 1})
    for t in (0, 3):
        with pytest.raises(KeyError, match="not a live track"):
            smoother.belief(7, t)


@pytest.mark.parametrize("settings", [{"lag": -1}, {"lag": "5"}, {"lag": float("nan")}, {"surprize": 0}])
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Smoother(**settings)
