"""The name that is shown."""

import numpy as np
import pytest

from beliefmgr import IdentityManager, Smoother
from beliefmgr_simulators import SensorField
from tests.identity.scenes import birth, death, mix, named_births, observe, run, swaps_and_sightings

ALL_SENSORS = "repeating,garbled,unstated,camera"


def test_a_narrow_lead_does_not_change_a_name_and_a_wide_one_does():
    manager = run([*named_births(2), mix("T0", "T1", 0.55)])
    assert manager.names() == {"T0": "I0", "T1": "I1"} != manager.assignment()
    updates = manager.apply(observe("T0", "I1", 0.9))
    assert {update["track"]: update["name"] for update in updates} == {"T0": "I1", "T1": "I0"}


def test_a_doubtful_track_has_no_name():
    manager = run([birth("a", "A"), death("a"), birth("b")], return_chance=0.05)
    assert manager.names() == {}


@pytest.mark.parametrize(
    "messages",
    [
        lambda: [*named_births(6), *swaps_and_sightings(np.random.default_rng(0), 6, 300)],
        lambda: [
            message
            for step in SensorField(
                targets=12, duration=60, positions=True, at_place=True, sensors=ALL_SENSORS
            )
            for message in step.messages
        ],
    ],
)
@pytest.mark.parametrize("lateness", [None, 5])
def test_updates_tell_of_every_name_and_asking_changes_nothing(messages, lateness):
    asked, quiet, shown = IdentityManager(lateness=lateness), IdentityManager(lateness=lateness), {}
    messages = messages()
    if lateness:
        messages[20::9], messages[21::9] = messages[21::9], messages[20::9][: len(messages[21::9])]
    for message in messages:
        quiet.apply(message)
        shown |= {update["track"]: update["name"] for update in asked.apply(message)}
        names = asked.names()
        assert names == {track: shown[track] for track in asked.tracks if shown[track]}
        assert len(set(names.values())) == len(names)
        assert all(name in asked.belief(track) for track, name in names.items())
    assert quiet.names() == asked.names() != {}


@pytest.mark.parametrize("lag", [None, 10])
def test_smoothed_names_are_one_to_one_too(lag):
    smoother, shown, updates = Smoother(lag), {}, []
    for message in [*named_births(6), *swaps_and_sightings(np.random.default_rng(1), 6, 200)]:
        updates += smoother.apply(message)
    updates += smoother.flush()
    for update, following in zip(updates, [*updates[1:], None], strict=True):
        shown[update["track"]] = update["name"]
        if following is None or following["seq"] != update["seq"]:
            names = [name for name in shown.values() if name]
            assert len(set(names)) == len(names)
    assert len(names) == 6
