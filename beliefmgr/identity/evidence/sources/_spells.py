"""How long one source repeats an answer.

A read is fresh with chance 1 - exp(-gap / spell). Otherwise it repeats the source's last answer on that
track, or, for a source that wavers, another of its recent ones. Each habit in a short list is scored by the
likelihood of the reads so far, and the best is used.
"""

import math
from typing import Any

from ...._compiled import leaf
from ._record import HABITS, MOST_ANSWERS

SPELLS = (0.05, 0.12, 0.3, 0.7, 1.5, 3.0, 10.0, 30.0)  # seconds. The habits: none, these, these with wavering
WAVERING = 0.25  # the share of repeats that go back; a real recogniser's best name did about this often
MEMORY = 3.0  # spells for which an earlier answer may come back
BOUT = 3.0  # a source that wavers stays wrong for this many spells; on that recogniser 2 to 8 are calibrated
INDEPENDENT = 3.0  # the log odds with which a source is first taken not to repeat itself
LONGEST_SPELL = 2.0  # seconds, or ten reads if that is longer: a new answer that lasts is believed in the end
LEAST_FRESH = 0.005  # for a clock that stands still
LEAST_CHANCE = 0.01  # of an answer, so that one fault of the belief cannot decide the habit
REMEMBERED = 2000.0  # reads


@leaf
def place_among(answers: Any, identity: float) -> int:
    """Which of the recent answers this is, or -1."""
    for k in range(answers.count):
        if answers.identities[k] == identity:
            return k
    return -1


@leaf
def note_answer(answers: Any, which: int, identity: float, t: float) -> None:
    answers.count = min(answers.count + (which < 0), MOST_ANSWERS)
    for k in range(answers.count - 1 if which < 0 else which, 0, -1):
        answers.identities[k], answers.times[k] = answers.identities[k - 1], answers.times[k - 1]
    answers.identities[0], answers.times[0] = identity, t


@leaf
def freshness(source: Any, answers: Any, which: int, t: float) -> tuple[float, float]:
    """The chances that a read is fresh, and that it repeats that one of the recent answers."""
    return _chances(answers, which, t, source.spell * (BOUT if source.wavering else 1.0), source.wavering)


@leaf
def _chances(answers: Any, which: int, t: float, spell: float, wavering: float) -> tuple[float, float]:
    if not (spell and answers.count):
        return 1.0, 0.0
    gap, earlier = abs(t - answers.times[0]), 0.0
    fresh = max(-math.expm1(-gap / spell), min(gap / LONGEST_SPELL, 0.1), LEAST_FRESH)
    for k in range(1, answers.count if wavering and which >= 0 else 0):
        earlier += math.exp(-abs(t - answers.times[k]) / (spell * MEMORY))
    if which > 0:
        share = math.exp(-abs(t - answers.times[which]) / (spell * MEMORY)) / max(earlier, 1.0)
        return fresh, (1 - fresh) * wavering * share
    return fresh, (1 - fresh) * (1 - wavering * min(earlier, 1.0)) if which == 0 else 0.0


@leaf
def learn_habit(source: Any, answers: Any, which: int, t: float, chance: float) -> None:
    """`chance` is that of a fresh read giving this answer."""
    best = -math.inf
    for k in range(HABITS):
        spell, wavering = SPELLS[(k - 1) % len(SPELLS)] if k else 0.0, WAVERING if k > len(SPELLS) else 0.0
        fresh, stale = _chances(answers, which, t, spell, wavering)
        score = source.scores[k] * (1 - 1 / REMEMBERED) + math.log(stale + fresh * max(chance, LEAST_CHANCE))
        if score > best:
            best, source.spell, source.wavering = score, spell, wavering
        source.scores[k] = score
