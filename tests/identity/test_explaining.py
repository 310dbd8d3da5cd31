import pytest

from tests.identity.scenes import birth, death, mix, named_births, observe, run


def test_a_sighting_of_another_track_explains_by_elimination():
    manager = run([*named_births(3), mix("T0", "T1", 0.3, t=1), observe("T0", "I1", t=2, source="gate")])
    born, settled, met = manager.explain("T1")
    assert (born["kind"], met["kind"], met["tracks"]) == ("birth", "encounter", ["T0"])
    assert settled == {
        "t": 2,
        "kind": "elimination",
        "tracks": ["T0"],
        "source": "gate",
        "identity": "I0",
        "before": pytest.approx(0.3),
        "after": pytest.approx(1),
        "text": "'T0' was sighted as 'I1': 'I0' went from 30% to 100%",
    }
    assert [reason["kind"] for reason in manager.explain("T0")] == ["birth", "sighting", "encounter"]
    assert [reason["kind"] for reason in manager.explain("T2")] == ["birth"]


def test_small_events_do_not_bury_a_large_one():
    story = [
        *named_births(40),
        mix("T0", "T1", 0.9, t=1),
        *(mix("T0", f"T{k}", 0.02, t=k) for k in range(2, 40)),
    ]
    assert run(story).explain("T0")[1]["tracks"] == ["T1"]


def test_a_reused_track_name_starts_with_a_clean_history():
    manager = run([birth("T", "A"), death("T"), birth("T", "B", t=1)])
    assert [reason["identity"] for reason in manager.explain("T")] == ["B"]


def test_encounters_inferred_from_positions_name_the_other_track():
    def frame(t):
        gap = 0.02 + 0.1 * abs(t - 10)
        return {"type": "positions", "t": t, "tracks": {"a": [t, gap], "b": [t, -gap], "c": [t, 50]}}

    manager = run([frame(0), observe("a", "A"), observe("b", "B"), *map(frame, range(1, 20))], noise=0.1)
    assert {(r["kind"], *r["tracks"]) for r in manager.explain("a")} == {("sighting",), ("encounter", "b")}


def test_suggest_ranks_by_doubt_and_leaves_out_the_certain():
    manager = run([*named_births(5), mix("T0", "T1", 0.1), mix("T2", "T3", 0.5), mix("T3", "T1", 0.2)])
    assert manager.suggest() == ["T3", "T1", "T2", "T0"]
    manager.apply(birth("new"))
    assert "new" in manager.suggest()
