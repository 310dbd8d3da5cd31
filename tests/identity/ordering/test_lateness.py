import contextlib

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected
from beliefmgr.messages import parse
from beliefmgr_simulators import AirTraffic, SensorField
from tests.identity.scenes import beliefs, birth, death, distance, mix, named_births, observe, run

STREAMS = {
    "air": (lambda: AirTraffic(duration=900, reply_every=60), 30),
    "positions": (lambda: SensorField(duration=40, targets=12, spacing=5, positions=True), 3),
}


def shuffled(messages, lateness, seed):
    """Each moment is delayed by up to `lateness`, so that equal times keep their order."""
    rng = np.random.default_rng(seed)
    delays = {t: rng.uniform(0, lateness) for t in sorted({message["t"] for message in messages})}
    return sorted(messages, key=lambda message: message["t"] + delays[message["t"]])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("stream", STREAMS)
def test_a_shuffled_stream_gives_the_same_beliefs_across_restarts(stream, seed, tmp_path):
    simulator, lateness = STREAMS[stream]
    messages = [message for step in simulator() for message in step.messages]
    manager, told = IdentityManager(lateness=lateness), {}
    for k, message in enumerate(shuffled(messages, lateness, seed)):
        if k % 41 == 0:
            manager.save(tmp_path / "scene")
            manager = IdentityManager.load(tmp_path / "scene")
        told |= {update["track"]: update for update in manager.apply(message)}
    on_time = run(messages)
    assert beliefs(manager) == beliefs(on_time)
    for track, belief in beliefs(manager).items():
        assert distance({**told[track]["candidates"], None: told[track]["unknown"]}, belief) < 1e-9
        assert manager.explain(track) == on_time.explain(track)


def test_a_late_sighting_is_carried_through_the_later_mix():
    story = [*named_births(3), mix("T0", "T1", 0.5, t=1), mix("T1", "T2", 0.25, t=3)]
    manager = run(story, lateness=5, surprise=0)
    updates = manager.apply(observe("T0", "I1", t=2))
    assert {(u["track"], u["seq"], u["t"]) for u in updates} == {(f"T{k}", 6, 3) for k in range(3)}
    assert manager.belief("T2") == pytest.approx({"I2": 0.75, "I0": 0.25})


@pytest.mark.parametrize(
    ("late", "reason"),
    [(mix("T0", "T1", 0.5, t=4), "6 s behind.*lateness is 5"), (observe("T0", "I1", t=6), "impossible")],
)
def test_a_rejected_late_message_changes_nothing(late, reason):
    manager = run([*named_births(2), mix("T0", "T1", 0.1, t=10)], lateness=5, surprise=0)
    with pytest.raises(Rejected, match=reason):
        manager.apply(late)
    manager.apply(mix("T0", "T1", 1, t=7))
    assert manager.belief("T0") == pytest.approx({"I1": 0.9, "I0": 0.1})


@pytest.mark.parametrize("born_at", [4, 5, 5.5])
def test_a_sighting_just_before_its_birth_is_held(born_at):
    manager = IdentityManager(lateness=2)
    assert manager.apply(observe("T", "A", t=5)) == []
    (update,) = manager.apply(birth("T", t=born_at))
    assert (update["identity"], manager.alerts) == ("A", [])


def test_a_sighting_whose_track_never_comes_raises_one_alert():
    story = [*named_births(2), observe("ghost", "A", t=1, id=7), mix("T0", "T1", 0.1, t=9)]
    manager = run([*story, mix("T0", "T1", 0.1, t=8)], lateness=2)
    assert [(alert["kind"], alert["track"], alert["id"]) for alert in manager.alerts] == [
        ("rejected", "ghost", "7")
    ]


def test_a_late_death_undoes_what_came_after_it():
    manager = run([*named_births(2), mix("T0", "T1", 0.5, t=2), death("T1", t=1)], lateness=5)
    assert beliefs(manager) == {"T0": {"I0": 1.0}}


@pytest.mark.parametrize("source", ["broken", None])
@pytest.mark.parametrize("start", [0, 2])
def test_a_clock_far_ahead_does_not_make_the_others_late(start, source):
    manager = run([birth("X", "x", t=1e9, source="broken")] if start == 0 else [], lateness=2)
    for message in named_births(2):
        manager.apply(message)
    for t in range(1, 200):
        manager.apply(mix("T0", "T1", 1, t=1e9 + t, source=source))
        manager.apply(mix("T0", "T1", 1, t=t))
    assert manager.belief("T0") == {"I0": 1.0}
    assert 1 <= len(manager.alerts) <= 2
    assert manager.alerts[0]["kind"] == "clock"
    with pytest.raises(Rejected, match="lateness"):
        manager.apply(mix("T0", "T1", 1, t=190))


def test_a_long_silence_is_believed_once_two_sources_agree():
    manager = run([*named_births(2), *(mix("T0", "T1", 0.1, t=9000, source=s) for s in "ab")], lateness=2)
    with pytest.raises(Rejected, match="lateness"):
        manager.apply(mix("T0", "T1", 0.1, t=1))
    assert manager.alerts == []


def test_the_log_stays_short():
    manager = run([*named_births(2), *(mix("T0", "T1", 0.1, t=t) for t in range(2000))], lateness=5)
    assert len(manager._scene._timeline._log) < 60


@pytest.mark.parametrize("source", [None, "cam"])
@pytest.mark.parametrize(("start", "back", "most_lost"), [(1000, 30, 9), (1e6, 3600, 2)])
def test_a_clock_that_is_set_back_is_followed_with_an_alert(start, back, most_lost, source):
    story = [
        birth("T0", "I0", start),
        birth("T1", "I1", start),
        mix("T0", "T1", 0, t=start + 1, source=source),
    ]
    manager, journal = run(story, lateness=2), []
    for k in range(20):
        with contextlib.suppress(Rejected):
            manager.apply(message := mix("T0", "T1", 0.1, t=start - back + k / 10, source=source))
            journal.append(message)
    assert len(journal) == 20 - most_lost
    assert [alert["kind"] for alert in manager.alerts] == ["clock"]
    recovered = run(story, lateness=2)  # from a journal, which lacks the rejected messages
    for message in journal:
        recovered._scene.step(parse(message), journalled=True)
    assert beliefs(recovered) == beliefs(manager)


def test_one_first_message_dated_a_year_ahead_costs_nothing():
    manager = run([birth("X", "x", t=3.2e7), *named_births(2), mix("T0", "T1", 1, t=3)], lateness=2)
    assert manager.belief("T0") == {"I1": 1.0}
    assert [alert["kind"] for alert in manager.alerts] == ["clock"]


def test_a_backlog_is_no_clock_set_back():
    manager = run(
        [*named_births(2), mix("T0", "T1", 0, t=1, source="slow"), mix("T0", "T1", 0, t=99)], lateness=2
    )
    for t in range(2, 60):
        with pytest.raises(Rejected, match="lateness"):
            manager.apply(mix("T0", "T1", 1, t=t, source="slow"))
