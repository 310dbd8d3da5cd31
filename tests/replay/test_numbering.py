"""How `--mot` turns names into numbers, and what that does to IDF1."""

import random
from itertools import permutations

import pytest

from beliefmgr.replay._numbering import Numbering
from tests.replay.idf1 import Recording, idf1

NOBODY = (None, 0.0)


def numbers(*spells):
    """Each spell is a frame that is repeated ten times. Gives the numbers in the last frame of each."""
    numbering = Numbering()
    return [[numbering.advance(frame) for _ in range(10)][-1] for frame in spells]


def test_neither_a_first_name_nor_its_correction_changes_a_number():
    spells = ({"a": shown, "b": ("Cy", 1.0)} for shown in (NOBODY, ("Ada", 0.9), ("Bo", 0.99)))
    assert numbers(*spells) == [{"a": 1, "b": 2}] * 3


@pytest.mark.parametrize(("p", "after"), [(0.55, {"a": 1, "b": 2}), (0.9, {"a": 2, "b": 1})])
def test_numbers_follow_a_swap_unless_it_is_doubtful(p, after):
    assert numbers({"a": ("Ada", 1.0), "b": ("Bo", 1.0)}, {"a": ("Bo", p), "b": ("Ada", p)})[1] == after


def test_a_newcomer_on_a_track_leaves_its_number_to_the_one_who_had_it():
    spells = {"a": ("Ada", 1.0)}, {"a": ("Bo", 1.0)}, {"a": ("Bo", 1.0), "b": ("Ada", 1.0)}
    assert numbers(*spells) == [{"a": 1}, {"a": 2}, {"a": 2, "b": 1}]


@pytest.mark.parametrize(("first", "number"), [(NOBODY, 6), (("Ada", 0.9), 6), (("Ada", 1.0), 1)])
def test_among_few_names_only_one_that_is_sure_from_birth_joins_tracks(first, number):
    crowd = dict.fromkeys("wxyz", NOBODY)
    spells = {"a": ("Ada", 1.0)}, {"a": ("Ada", 1.0)}, {"b": first}, {"b": ("Ada", 1.0)}
    assert numbers(*(spell | crowd for spell in spells))[-1]["b"] == number


def test_no_number_stands_twice_in_a_frame():
    chance, numbering = random.Random(0), Numbering()
    for _ in range(2000):
        frame = {
            track: (chance.choice("ABCDE"), chance.uniform(0.5, 1)) for track in chance.sample("abcdefg", 4)
        }
        assert len(set(numbering.advance(frame).values())) == 4


def test_idf1_is_that_of_the_best_of_all_matchings():
    chance = random.Random(1)
    truths, ids = chance.choices(["A", "B", "C", ""], k=60), chance.choices("1234", k=60)
    pairs = list(zip(truths, ids, strict=True))
    best = max(sum(map(pairs.count, zip("ABC", order, strict=True))) for order in permutations("1234", 3))
    assert idf1(truths, ids) == pytest.approx(200 * best / (120 - truths.count("")))


@pytest.mark.parametrize("options", [(), ("--smooth",)])
@pytest.mark.parametrize(("interval", "least_gain"), [(1.5, 10), (10, -0.5)])
def test_mot_mends_broken_tracks_and_does_no_harm(options, interval, least_gain):
    rows = []
    for frame in range(150):
        for k in range(4):  # two are tracked throughout, and two get a new id every 10 s
            left, top, track = 5 * frame, 300 * k, f"{k}-{frame // 50 * (k < 2)}"
            cells = {"left": left, "top": top, "right": left + 40, "bottom": top + 90, "time": frame / 5}
            rows.append(
                {key: str(value) for key, value in cells.items()} | {"track": track, "truth": f"P{k}"}
            )
    recording = Recording(rows)
    own = idf1(recording.truths, [row["track"] for row in rows])
    assert idf1(recording.truths, recording.numbers(interval, 0, *options)) >= own + least_gain
