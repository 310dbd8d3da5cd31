"""A stream in which hindsight has something to say of every message, and a check of what it said."""

import random
from itertools import count

import pytest

from tests.service.harness import birth, mix, observe


def swaps(jitter=0.0):
    """Two tracks meet, and a sure sighting tells at once whether they swapped."""
    chance, names = random.Random(0), ["A", "B"]
    yield from (birth("a", "A"), birth("b", "B"))
    for step in count(1):
        chance.shuffle(names)
        pair = [mix("a", "b", 0.4, t=step / 5), observe("a", names[0], t=step / 5 + jitter + 0.01)]
        yield from pair[:: -1 if jitter and step % 3 == 0 else 1]


def assert_no_moment_skipped(heard, expected):
    """A restart may repeat a moment, or tell again of a track that has not changed."""
    found = {(update["seq"], update["track"]): update for update in heard}
    assert len(expected) > 50
    for update in expected:
        twin = found[update["seq"], update["track"]]
        assert (twin["t"], twin["identity"]) == (update["t"], update["identity"])
        assert twin["p"] == pytest.approx(update["p"], abs=0.02)
