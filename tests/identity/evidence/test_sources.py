"""Sensors that are worse than they say."""

import numpy as np
import pytest

from beliefmgr import IdentityManager
from tests.identity.scenes import beliefs, birth, frame, mix, named_births, observe, run


def likeliest(manager, track):
    belief = manager.belief(track)
    return max(belief, key=belief.get)


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("confidence", [None, 0.8, 0.99, 1])
@pytest.mark.parametrize(("rate", "tracks"), [(30, 1), (10, 3), (1, 12)])
def test_two_odd_reads_do_not_overturn_two_hundred_but_a_lasting_answer_does(
    rate, tracks, confidence, framed
):
    manager = run([] if framed else [birth(f"T{k}") for k in range(tracks)])

    def read(k, name):
        if framed:
            manager.apply(frame(k / rate, {f"T{j}": [k / rate, 10.0 * j + 1] for j in range(tracks)}))
        manager.apply(observe("T0", name, confidence, k / rate))

    for k in range(202):
        read(k, "23" if k < 200 else "28")
    assert likeliest(manager, "T0") == manager.names()["T0"] == "23"
    for k in range(202, 202 + max(12 * rate, 80)):
        read(k, "28")
    assert manager.names()["T0"] == "28"


def spot_checks(rng, count, wrong, made_up=0.0, **fields):
    for k in range(count):
        track = int(rng.integers(10))
        name = f"I{track}"
        if rng.random() < wrong:
            name = f"X{k}" if rng.random() < made_up else f"I{(track + rng.integers(1, 10)) % 10}"
        yield {"type": "observe", "t": k / 5, "track": f"T{track}", "identity": name, **fields}


@pytest.mark.parametrize("confidence", [None, 0.99, 0.75])
@pytest.mark.parametrize("made_up", [0.0, 1.0])
@pytest.mark.parametrize("listed", [False, True])
def test_a_sources_faults_are_learned_whatever_it_claims(confidence, made_up, listed):
    roster = [{"type": "roster", "t": 0, "identities": [f"I{k}" for k in range(10)] * listed}]
    manager, right = run(roster + [birth(f"T{k}") for k in range(10)]), []
    for message in spot_checks(
        np.random.default_rng(0), 500, 0.25, made_up, confidence=confidence, source="s"
    ):
        manager.apply(message)
        right.append(likeliest(manager, message["track"]) == "I" + message["track"][1:])
    report = manager.sources()["s"]
    assert report["reads"] == 500
    assert report["wrong"] == pytest.approx(0.25, abs=0.07)
    assert report["made_up"] == pytest.approx(made_up, abs=0.15)
    assert report["repeats_for"] < 0.2
    assert np.mean(right[100:]) > 0.95


def test_a_failing_source_stands_out_from_a_sound_one():
    rng, manager = np.random.default_rng(1), run(named_births(10))
    sound, failing = spot_checks(rng, 300, 0.02, source="sound"), spot_checks(rng, 300, 0.6, source="failing")
    for pair in zip(sound, failing, strict=True):
        for message in pair:
            manager.apply(message | {"confidence": 0.95})
    assert manager.sources()["sound"]["wrong"] < 0.06
    assert manager.sources()["failing"]["wrong"] == pytest.approx(0.6, abs=0.1)
    assert manager.names() == {f"T{k}": f"I{k}" for k in range(10)}


def test_the_length_of_a_spell_is_learned_and_a_spell_counts_once():
    rng, manager, answers, sure = np.random.default_rng(2), run(named_births(6)), list(range(6)), []
    for k in range(900):
        for track in range(6):
            if rng.random() < 1 / 15:
                answers[track] = track if rng.random() < 0.75 else (track + int(rng.integers(1, 6))) % 6
            manager.apply(observe(f"T{track}", f"I{answers[track]}", 0.75, k / 10))
            sure.append(manager.belief(f"T{track}").get(f"I{track}", 0) > 0.5)
    assert 0.7 <= manager.sources()[""]["repeats_for"] <= 3
    assert np.mean(sure) > 0.93


@pytest.mark.parametrize("tracks", [1, 2, 8])
@pytest.mark.parametrize("score", [0.05, 0.3, 0.45])
def test_a_raw_score_counts_for_its_name(tracks, score):
    manager = run([*named_births(tracks), birth("x"), birth("y")])
    manager.apply(observe("x", "Ada", score))
    assert manager.belief("x")["Ada"] > manager.belief("y").get("Ada", 0)


def test_without_surprise_every_read_is_taken_at_its_word():
    reads = [observe("T0", "I1", 0.6, k / 30) for k in range(40)]
    manager = run([*named_births(2), mix("T0", "T1", 0.001), *reads], surprise=0)
    odds = 0.001 / 0.999 * 1.5**40
    assert manager.belief("T0")["I1"] == pytest.approx(odds / (1 + odds))


@pytest.mark.parametrize("padded", ["TST2  ", " TST2", "TST2\u00a0", "TST2\0\0"])
def test_names_that_differ_only_in_padding_are_one_under_the_first_spelling(padded):
    def story(first, later):
        scores = {"type": "observe", "t": 2, "track": "b", "likelihood": {later: 1, first: 0.5}, "other": 2}
        return run([birth("a", "A"), birth("b", first), mix("a", "b", 0.3), observe("a", later, 0.9), scores])

    manager, plain = story(padded, "TST2"), story("TST2", "TST2")
    assert set(manager.belief("a")) == {"A", padded}
    assert manager.locate("TST2") == manager.locate(padded)
    assert manager.names()["a"] == padded and plain.names()["a"] == "TST2"


def test_made_up_names_and_sources_do_not_fill_the_memory(monkeypatch):
    monkeypatch.setattr("beliefmgr.identity.evidence._directory.SPARE_NAMES", 20)
    monkeypatch.setattr("beliefmgr.identity.evidence.sources._sources.MOST_SOURCES", 20)
    manager = IdentityManager(forget_after=1)
    for k in range(400):
        manager.apply(frame(k, {f"T{k}": [1, 1]}))
        manager.apply(observe(f"T{k}", f"X{k}", 0.9, k, source=f"s{k}"))
    assert len(manager.sources()) == 20
    assert len(manager._scene.filter.directory) < 50
    assert list(beliefs(manager)) == ["T399"]


def test_a_stuck_source_that_claims_certainty_is_found_out():
    manager = run([birth("a"), birth("b")])
    for t in range(60):
        for track, name, source in ("a", "A", "good"), ("b", "B", "good"), ("a", "B", "stuck"):
            manager.apply(observe(track, name, None, t, source=source))
    assert manager.names() == {"a": "A", "b": "B"}
    assert manager.sources()["stuck"]["wrong"] > 0.5 > manager.sources()["good"]["wrong"]
