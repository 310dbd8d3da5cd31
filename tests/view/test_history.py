from beliefmgr.view import Picture

UPDATE = {"scene": "s", "seq": 1, "t": 5.0, "track": "a", "identity": "A", "p": 0.75}
UPDATE |= {"candidates": {"A": 0.75, "B": 0.25}, "unknown": 0.0, "name": "A"}


def test_a_belief_that_is_looked_at_twice_stands_once_in_the_history():
    picture = Picture(None)
    picture.refresh({"a": UPDATE})
    picture.refresh({"a": UPDATE})
    assert [belief["t"] for belief in picture.history("a")] == [5.0]
    picture.refresh({"a": UPDATE | {"t": 6.0}})
    assert [belief["t"] for belief in picture.history("a")] == [5.0, 6.0]
