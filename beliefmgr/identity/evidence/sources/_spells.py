"""How long one source repeats an answer.

A read is fresh with chance 1 - exp(-gap / spell). Otherwise it repeats the source's last answer on that
track, or, for a source that wavers, another of its recent ones. Each habit in a short list is scored by the
likelihood of the reads so far, and the best is used.
"""

import math
from typing import Self

import numpy as np
from msgspec import Struct, field

from ...._compiled import kernel
from ...matrix import Floats

SPELLS = (0.05, 0.12, 0.3, 0.7, 1.5, 3.0, 10.0, 30.0)  # seconds
WAVERING = 0.25  # the share of repeats that go back; a real recogniser's best name did about this often
HABITS = np.array([(0.0, 0.0)] + [(spell, wavering) for wavering in (0.0, WAVERING) for spell in SPELLS])
MEMORY = 3.0  # spells for which an earlier answer may come back
BOUT = 3.0  # a source that wavers stays wrong for this many spells; on that recogniser 2 to 8 are calibrated
INDEPENDENT = 3.0  # the log odds with which a source is first taken not to repeat itself
LONGEST_SPELL = 2.0  # seconds, or ten reads if that is longer: a new answer that lasts is believed in the end
LEAST_FRESH = 0.005  # for a clock that stands still
LEAST_CHANCE = 0.01  # of an answer, so that one fault of the belief cannot decide the habit
REMEMBERED = 2000.0  # reads


class Spells(Struct):
    scores: list[float] = field(default_factory=lambda: [0.0] + [-INDEPENDENT] * (len(HABITS) - 1))
    seconds: float = 0.0  # this and the next are the best habit
    wavering: float = 0.0

    def copy(self) -> Self:
        return type(self)(self.scores, self.seconds, self.wavering)

    def chances(self, ages: Floats, answer: int) -> tuple[float, float]:
        """That a read is fresh, and that it repeats the given one of the recent answers (or with -1, none).

        `ages` are those of the source's recent answers on the track, latest first.
        """
        return _chances(ages, answer, self.seconds * (BOUT if self.wavering else 1), self.wavering)

    def learn(self, ages: Floats, answer: int, chance: float) -> None:
        """`chance` is that of a fresh read giving this answer."""
        scores = np.array(self.scores)
        self.seconds, self.wavering = _learn(scores, ages, answer, max(chance, LEAST_CHANCE))
        self.scores = scores.tolist()


@kernel
def _chances(ages: Floats, answer: int, spell: float, wavering: float) -> tuple[float, float]:
    if not (spell and len(ages)):
        return 1.0, 0.0
    fresh = max(-math.expm1(-ages[0] / spell), min(ages[0] / LONGEST_SPELL, 0.1), LEAST_FRESH)
    earlier = 0.0
    for age in ages[1:]:
        earlier += math.exp(-age / (spell * MEMORY))
    if answer > 0:
        return fresh, (1 - fresh) * wavering * math.exp(-ages[answer] / (spell * MEMORY)) / max(earlier, 1.0)
    return fresh, (1 - fresh) * (1 - wavering * min(earlier, 1.0)) if answer == 0 else 0.0


@kernel
def _learn(scores: Floats, ages: Floats, answer: int, chance: float) -> tuple[float, float]:
    best = 0
    for k in range(len(scores)):
        fresh, stale = _chances(ages, answer, HABITS[k, 0], HABITS[k, 1])
        scores[k] = scores[k] * (1 - 1 / REMEMBERED) + math.log(stale + fresh * chance)
        best = k if scores[k] > scores[best] else best
    return HABITS[best, 0], HABITS[best, 1]
