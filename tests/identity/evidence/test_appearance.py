"""Embeddings, with and without a gallery."""

import zlib

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected
from tests.identity.scenes import birth, frame, observe, run


def enrol(identity, embeddings, t=0):
    return {"type": "enrol", "t": t, "identity": identity, "embeddings": embeddings}


def look(track, embedding, t=0):
    return {"type": "observe", "t": t, "track": track, "embedding": embedding, "source": "camera"}


class Network:
    """`common` is what all embeddings share, which sets how high even a wrong cosine is."""

    def __init__(self, people, length=64, common=0.0, noise=0.5):
        self.rng, self.noise = np.random.default_rng(0), noise
        self.looks = self.rng.normal(size=(people, length)) + common * self.rng.normal(size=length)

    def __call__(self, person):
        return self.rng.normal(self.looks[person], self.noise)


@pytest.mark.parametrize(("length", "common", "noise"), [(32, 0, 0.5), (128, 1, 0.7), (512, 3, 0.5)])
def test_the_enrolled_are_named_and_strangers_are_not_with_any_network(length, common, noise):
    network = Network(12, length, common, noise)
    manager = run([enrol(f"P{k}", [network(k) for _ in range(3)]) for k in range(6)])
    for step in range(60):
        present = (
            range(12) if step < 30 else range(3, 12)
        )  # strangers stay after some of the enrolled have left
        manager.apply(frame(step / 5, {f"T{k}": [step / 5, 10.0 * k + 1] for k in present}))
        for k in present:
            manager.apply(look(f"T{k}", network(k), step / 5))
        if step in (29, 59):
            assert manager.names() == {f"T{k}": f"P{k}" for k in present if k < 6}
    report = manager.sources()["camera"]
    assert report["other_cosine"] == pytest.approx(common**2 / (1 + common**2), abs=0.12)
    assert report["same_cosine"] > report["other_cosine"]


def named_rightly(network, gallery, visits):
    """The shares of the enrolled that are rightly named, and of strangers that are named, in the second half
    of each two-second visit. `visits` has those in view, who get new tracks each time."""
    manager, right, strangers = run([enrol(f"P{k}", rows) for k, rows in enumerate(gallery)]), [], []
    for visit, people in enumerate(visits):
        for step in range(10):
            t = 30 * visit + step / 5
            manager.apply(frame(t, {f"{visit}.{k}": [step / 5, 10.0 * k + 1] for k in people}))
            for k in people:
                manager.apply(look(f"{visit}.{k}", network(k), t))
            for k in people if step >= 5 else ():
                name = manager.names().get(f"{visit}.{k}")
                right += [name == f"P{k}"] * (k < len(gallery))
                strangers += [name is not None] * (k >= len(gallery))
        manager.apply(frame(t + 0.2, {}))
    return np.mean(right), np.mean(strangers or [0])


def pictures_from_elsewhere(network, people, shift):
    """All have something that the video lacks, and lack something that it has."""
    conditions = shift * network.rng.normal(size=network.looks.shape[1])
    return [[network(k) + conditions for _ in range(4)] for k in range(people)]


@pytest.mark.parametrize("enrolled", [1, 2, 5])
def test_pictures_from_other_conditions_name_their_objects_and_not_strangers(enrolled):
    network = Network(enrolled + 2, 256, common=1.5)
    gallery = pictures_from_elsewhere(network, enrolled, shift=2.5)
    right, strangers = named_rightly(network, gallery, [range(enrolled + 2)] * 4)
    assert right > 0.9 and strangers < 0.15


@pytest.mark.parametrize(("shift", "in_view"), [(0, 1), (0, 2), (3, 1), (3, 2), (3, 5)])
def test_a_network_with_no_clear_matches_still_names_the_enrolled(shift, in_view):
    network = Network(5, 256, common=4, noise=1.5)  # every cosine is near 0.85
    gallery = pictures_from_elsewhere(network, 5, shift)
    visits = [[(first + k) % 5 for k in range(in_view)] for first in range(10)]
    assert named_rightly(network, gallery, visits)[0] > 0.85


def test_a_guess_never_becomes_sure_and_does_not_replace_a_fresh_read():
    network = Network(4, 256, common=4, noise=1.5)
    gallery = pictures_from_elsewhere(network, 4, shift=3)
    manager = run([*(enrol(f"P{k}", rows) for k, rows in enumerate(gallery)), birth("T"), birth("U")])
    for step in range(100):
        manager.apply(look("T", network(0), step / 5))
        manager.apply(look("U", network(1), step / 5))
    assert manager.names() == {"T": "P0", "U": "P1"} and manager.belief("T")["P0"] < 0.95
    manager.apply(observe("T", "P2") | {"t": 20})
    for step in range(100, 105):
        manager.apply(look("T", network(0), step / 5))
    assert manager.names()["T"] == "P2"


def test_a_template_follows_a_slow_change_and_lets_go_of_the_wrong_person():
    network = Network(6, noise=0.3)
    manager = run([*(enrol(f"P{k}", [network(k)]) for k in range(5)), *(birth(f"T{k}") for k in range(5))])
    start, drift = network.looks[0].copy(), network.rng.normal(size=64)
    for step in range(150):
        network.looks[0] = start + drift * min(step / 50, 1.6)
        for k in range(5):
            manager.apply(look(f"T{k}", network(5 if k == 1 and step > 50 else k), step / 5))
    assert manager.names()["T0"] == "P0"
    manager.apply(birth("back", t=30))
    for step in range(150, 180):
        manager.apply(look("back", network(1), step / 5))
        manager.apply(look("T1", network(5), step / 5))
    assert manager.names().get("back") == "P1" and "T1" not in manager.names()


def test_a_gallery_of_ten_thousand():
    network, manager = Network(10_001, 96, noise=0.3), IdentityManager()
    for k in range(10_000):
        manager.apply(enrol(f"P{k}", [network(k)]))
    for track, person in ("known", 7777), ("stranger", 10_000):
        manager.apply(birth(track))
        for step in range(4):
            manager.apply(look(track, network(person), step))
    assert manager.names() == {"known": "P7777"}


@pytest.mark.parametrize("swapped", [False, True])
def test_likeness_settles_a_meeting_with_nobody_enrolled(swapped):
    network, manager = Network(4), IdentityManager()
    for step in range(100):
        t, gap = step / 5, 0.02 + 0.3 * abs(step / 5 - 10)
        places = {"a": (t, gap), "b": (t, -gap), "c": (t, 20), "d": (t, 30)}
        manager.apply(frame(t, {track: network.rng.normal(place, 0.05) for track, place in places.items()}))
        for track, person in zip("abcd", (1, 0, 2, 3) if swapped and t > 10 else range(4), strict=True):
            manager.apply(look(track, network(person), t))
        for track in "ab" if step == 0 else ():
            manager.apply(observe(track, track.upper()))
    assert manager.belief("a")["B" if swapped else "A"] > 0.9


def test_likeness_picks_a_successor_with_nobody_enrolled():
    network, manager = Network(4), IdentityManager()
    for step in range(50):
        t = step / 5
        people = {"a": 0, "b": 1} if t < 5 else {"new": 1} if t >= 7 else {}
        places = {"a": (t, 1), "b": (t, -1), "new": (t, 0.3), "c": (t, 20), "d": (t, 30)}
        people |= {"c": 2, "d": 3}
        manager.apply(frame(t, {track: network.rng.normal(places[track], 0.05) for track in people}))
        for track, person in people.items():
            manager.apply(look(track, network(person), t))
        for track in "ab" if step == 0 else ():
            manager.apply(observe(track, track.upper()))
    assert manager.belief("new")["B"] > 0.9


def test_memory_is_bounded_and_an_empty_enrol_removes_every_vector(tmp_path):
    network, manager = Network(2, 256), run([birth("T")])

    def saved():
        manager.save(tmp_path / "scene")
        return len(zlib.compress((tmp_path / "scene").read_bytes()))

    empty, sizes = saved(), []
    for step in range(120):
        manager.apply(enrol("Ada", [network(0)] * 5, step))
        manager.apply(look("T", network(0), step))
        sizes.append(saved())
    assert max(sizes) < 1.1 * max(sizes[:40])
    manager.apply(enrol("Ada", []))
    assert saved() - empty < 256 * 4  # less than one vector
    assert manager.names() == {"T": "Ada"}


def test_removing_one_identity_keeps_the_others():
    network = Network(40, noise=0.2)
    manager = run([*(enrol(f"P{k}", [network(k)]) for k in range(40)), enrol("P3", []), enrol("P39", [])])
    for k in 3, 38, 39, 0:
        manager.apply(birth(f"T{k}"))
        manager.apply(look(f"T{k}", network(k)))
    assert manager.names() == {"T38": "P38", "T0": "P0"}


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (look("T", [1, 0]), "`embedding` has length 2, but those enrolled have 3"),
        (enrol("Ada", [[1, 0]]), "`embeddings` has length 2"),
        (enrol("Bo", [[1, 0, 0]]), "the limit gallery is 1"),
        (look("nobody", [1, 0, 0]), "unknown track"),
    ],
)
def test_bad_embeddings_are_rejected_by_field(message, reason):
    with pytest.raises(Rejected, match=reason):
        run([birth("T"), enrol("Ada", [[0, 1, 0]])], limits={"gallery": 1}).apply(message)


@pytest.mark.parametrize("enrolled", [1, 2, 3, 20])
def test_a_lone_stranger_stays_unnamed_however_long_they_are_looked_at(enrolled):
    network = Network(enrolled + 12, 128, noise=0.2)
    gallery = [enrol(f"P{k}", [network(k)]) for k in range(enrolled)]
    for stranger in range(enrolled, enrolled + 12):
        looks = (look("T", network(stranger), t) for t in range(40))
        assert run([*gallery, birth("T"), *looks]).names() == {}
