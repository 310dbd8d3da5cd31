import math
from itertools import pairwise

import numpy as np
import pytest

from beliefmgr.messages import parse
from beliefmgr_simulators import AirTraffic, SensorField
from tests.cli.commands import from_lines, run

ALL = ("repeating", "garbled", "unstated", "camera", "roster")
both = pytest.mark.parametrize(("world", "duration"), [(AirTraffic, 400), (SensorField, 100)])


def sent_by(source, step, kind="observe"):
    return [m for m in step.messages if m.get("source") == source and m["type"] == kind]


@both
def test_an_added_sensor_changes_nothing_else(world, duration):
    runs = (world(duration=duration, sensors=sensors) for sensors in ((), "garbled", ALL))
    sources = set()
    for plain, one, every in zip(*runs, strict=True):
        assert [m for m in every.messages if m.get("source") not in ALL] == plain.messages
        assert sent_by("garbled", every) == sent_by("garbled", one)
        assert (every.truth, every.positions) == (plain.truth, plain.positions)
        sources.update(parse(message).source for message in every.messages)
    assert sources >= set(ALL)


@both
def test_each_recogniser_has_its_habit(world, duration):
    steps = list(world(duration=duration, sensors=ALL[:3], confidence=0.8, sense_every=duration / 30))
    everybody = {name for step in steps for name in step.truth.values()}
    for source in ALL[:3]:
        reads = [(m, step.truth[m["track"]]) for step in steps for m in sent_by(source, step)]
        wrong = [m["identity"] for m, truth in reads if m["identity"] != truth]
        assert len(wrong) / len(reads) == pytest.approx(0.2, abs=0.05)
        assert {name in everybody for name in wrong} == {source != "garbled"}
        assert {m.get("confidence") for m, _ in reads} == {None if source == "unstated" else 0.8}
        said = [{(step.truth[m["track"]], m["identity"]) for m in sent_by(source, step)} for step in steps]
        again = sum(who != name for before, now in pairwise(said) for who, name in before & now)
        assert again / len(wrong) == pytest.approx(0.8 if source == "repeating" else 0, abs=0.06)


@both
def test_embeddings_resemble_their_own_enrolment_and_strangers_have_none(world, duration):
    gallery, seen, same, other = {}, set(), [], []
    for step in world(duration=duration, sensors="camera", strangers=0.5):
        gallery |= {m["identity"]: np.array(m["embeddings"]) for m in sent_by("camera", step, "enrol")}
        for look in sent_by("camera", step):
            seen.add(who := step.truth[look["track"]])
            for name, pictures in gallery.items():
                (same if name == who else other).extend(pictures @ look["embedding"])
    assert (np.mean(same), np.mean(other)) == pytest.approx((0.8, 0.5), abs=0.04)
    assert max(other) > min(same)  # no threshold tells them apart
    assert len(seen - gallery.keys()) / len(seen) == pytest.approx(0.5, abs=0.2)


@both
def test_the_roster_lists_everybody_before_they_appear(world, duration):
    before, rosters = set(), 0
    for step in world(duration=duration, sensors="roster"):
        if sent_by("roster", step, "roster"):
            listed, rosters = set(step.messages[0]["identities"]), rosters + 1
        assert listed == before | (before := set(step.truth.values()))
    assert (rosters == 1) == (world is SensorField)


@pytest.mark.parametrize("world", [AirTraffic, SensorField])
def test_a_read_at_a_place_is_the_same_read_without_its_track(world):
    settings = {"positions": True, "jitter": 0, "duration": 2000 if world is AirTraffic else 200}
    inside = []
    for tracked, placed in zip(world(**settings), world(**settings, at_place=True), strict=True):
        for sighting, read in zip(tracked.messages[1:], placed.messages[1:], strict=True):
            assert parse(read).track is None
            assert (read["identity"], read["source"]) == (sighting["identity"], sighting["source"])
            inside.append(math.dist(read["at"], tracked.positions[sighting["track"]]) < read["radius"] + 0.02)
            if world is SensorField:
                assert read["at"] == pytest.approx(world().nodes[read["source"]], abs=0.01)
    assert len(inside) > 200
    assert np.mean(inside) == (pytest.approx(0.956, abs=0.03) if world is AirTraffic else 1)


def test_the_command_takes_the_sensors():
    options = "--duration 5 --set positions=true --set at-place=true --set sensors=camera,roster"
    steps = SensorField(duration=5, positions=True, at_place=True, sensors=["roster", "camera"])
    sent = from_lines(run("simulate", "sensor-field", *options.split()).stdout)
    assert sent == [message for step in steps for message in step.messages]
    assert "needs `positions`" in run("simulate", "air-traffic", "--set", "at_place=true").stderr
    assert "some of repeating, garbled" in run("simulate", "air-traffic", "--set", "sensors=sonar").stderr
