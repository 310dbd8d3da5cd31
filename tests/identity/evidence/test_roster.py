import pytest

from tests.identity.scenes import beliefs, birth, death, frame, named_births, observe, read, roster, run

PIGS = [f"I{k}" for k in range(15)]


@pytest.mark.parametrize("first", [True, False])
def test_the_last_pig_is_known_by_elimination(first):
    story = [*(birth(f"T{k}") for k in range(15)), *(observe(f"T{k}", f"I{k}") for k in range(14))]
    manager = run([roster(PIGS), *story] if first else [*story, roster(PIGS)])
    assert manager.belief("T14")["I14"] == pytest.approx(1, abs=1e-6)
    assert manager.names()["T14"] == "I14"


def test_a_track_reborn_much_later_is_one_of_the_missing():
    manager = run([roster(PIGS), *named_births(15), death("T3"), death("T8"), birth("new", t=9000)])
    assert manager.belief("new") == pytest.approx({"I3": 0.5, "I8": 0.5})
    assert "new" not in manager.names()


def test_more_tracks_than_identities_leaves_the_rest_unnamed():
    manager = run([roster(["Ada"]), birth("a"), birth("b")])
    assert sum(belief.get("Ada", 0) for belief in beliefs(manager).values()) == pytest.approx(1)


def test_an_unlisted_name_is_a_misread_in_every_kind_of_message():
    manager = run([roster(PIGS[:2]), frame(0, {"T0": [1, 1], "T1": [9, 9]}), observe("T0", "I0")])
    before = beliefs(manager)
    for message in (
        observe("T0", "ghost"),
        read("ghost", [1, 1], 2),
        {"type": "observe", "t": 0, "track": "T0", "likelihood": {"ghost": 1}},
        {"type": "fuse", "t": 0, "beliefs": {"T0": {"ghost": 1}}},
        {"type": "count", "t": 0, "tracks": ["T0"], "identities": ["ghost"], "count": 1},
    ):
        manager.apply(message)
        assert all(manager.belief(track) == pytest.approx(belief) for track, belief in before.items())
    manager.apply(birth("T2", "ghost"))
    assert manager.belief("T2") == {None: 1.0}
    assert "not on the roster" in manager.alerts[-1]["reason"]


def test_a_later_roster_replaces_the_first_and_an_empty_one_opens_the_scene():
    manager = run([roster(PIGS[:2]), *named_births(2), roster(["I0 ", "Zed"])])
    assert manager.names() == {"T0": "I0", "T1": "Zed"}
    manager.apply(roster([]))
    manager.apply(birth("T2", "guest"))
    assert manager.belief("T2") == {"guest": 1.0}


def test_a_long_roster_leaves_tracks_unnamed_until_they_are_seen():
    manager = run(
        [roster([f"I{k}" for k in range(50_000)]), birth("a"), birth("b"), observe("a", "I49999", 0.9)]
    )
    assert manager.belief("a")["I49999"] > 0.8
    assert manager.names() == {"a": "I49999"}
