"""The short cut for the commonest messages, against the parser that checks field by field."""

import math
import random

import numpy as np
from msgspec.structs import asdict

from beliefmgr.messages import Limits, Rejected
from beliefmgr.messages._parse import field_by_field
from beliefmgr.messages._usual import usual

GOOD = [
    {"type": "birth", "t": 1, "track": "a", "identity": "A"},
    {"type": "death", "t": 1.5, "track": "a", "scene": "s", "source": "x", "id": "1"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "p": 0.5},
    {"type": "observe", "t": 1, "track": "a", "identity": "A", "confidence": 0.9},
    {"type": "observe", "t": 1, "identity": "A", "at": [1, 2.5], "radius": 2},
    {"type": "observe", "t": 1, "track": "a", "embedding": [1, 0.5]},
    {"type": "positions", "t": 1, "tracks": {"a": [1, 2], "b": (0.0, 0.0)}, "partial": True},
    {"type": "positions", "t": 1, "boxes": {"a": [1, 2, 3, 4]}},
]
NAMES = ["a", "b", "", "é" * 200, "x" * 256, "x" * 257, "\ud800", "a/+", "\0", 7, np.str_("a")]
NUMBERS = [0, 1, -1, 0.5, True, 1e14, 1e200, 1e-200, 10**400, math.nan, math.inf, np.float64(0.5), np.int8(1)]


def anything(rng):
    def some(pool):
        return rng.choice([list, list, tuple, set])(rng.choices(pool, k=rng.choice([0, 1, 2, 2, 2, 3, 4, 4])))

    shapes = {rng.choice(NAMES): some(NUMBERS[:4] * 5 + NUMBERS)}
    return rng.choice([None, rng.choice(NAMES), rng.choice(NUMBERS), some(NAMES), some(NUMBERS), shapes, {}])


def test_whatever_it_takes_comes_out_the_same_down_to_the_types():
    rng, fields = random.Random(0), sorted({field for message in GOOD for field in message} - {"type"})
    taken = 0
    for _ in range(20_000):
        raw = dict(rng.choice(GOOD))
        raw[rng.choice(rng.choice([fields, list(raw)[1:]]))] = anything(rng)
        limits = rng.choice([Limits(), Limits(name_bytes=8), Limits(scene_tracks=1, embedding_length=1)])
        if (quick := usual(raw, limits)) is not None:
            taken += 1
            try:
                assert repr(asdict(quick)) == repr(asdict(field_by_field(raw, limits))), raw
            except Rejected as error:
                raise AssertionError(f"{raw} was taken, but {error}") from None
    assert taken > 1000
    assert all(usual(raw, Limits()) for raw in GOOD)
