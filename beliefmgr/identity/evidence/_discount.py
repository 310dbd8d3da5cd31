"""How much a named read counts, given what its source has earned, and what the source earns by it.

    P(answer | identity) = P(it repeats this answer) + P(it is fresh) * P(a fresh read gives it | identity).

`expect` only reads, and leaves its working in a READ record. `learn` follows once nothing can reject it.
"""

from typing import Any

import numpy as np

from ..._compiled import brief_kernel, leaf
from ..matrix import BELOW, COLUMN, END, FIRST, KEY, LIVE, RIGHT, ROUNDING, ROW, Arrays, Floats, Ints, lack_of
from ..motion import WAYS, Motion, Records, arrivals, has_path, learn_from_sighting
from . import sources as learned
from .sources import CLAIMS, KINDS, MOST_CLAIMS, SUSPECT

# Halving or doubling one of these three moves no score of docs/figures.md by more than 1.5 points.
NEVER_READ = 0.7  # the chance that an unnamed object has a name that the scene has not met
UNLIKELY = 0.02  # a read with less support than this is held against its source
LEAST_ELSEWHERE = 0.05
LONG_STREAK = 10  # reads that agree, beyond which one that does not is taken with more care
# A repeat that is both staler and sooner than this adds almost nothing, and the next one makes up for it.
SKIPPED = 0.25, 0.3  # its chance of being fresh, and seconds

READ = np.dtype(
    [
        *((name, float) for name in ("identity", "t", "confidence", "listed", "met")),
        ("belief", float),  # in the identity, on this track
        ("expected", float),  # the same, counting the unnamed objects
        ("present", float),  # and counting surprises too
        ("kinds", float, KINDS),  # if it is not, the chance that a wrong read is of each kind and gives it
        ("ways", float, WAYS),  # the chance of each kind of surprise
        *((name, float) for name in ("suspicious", "assumed", "error", "doubted")),
        ("chance", float),  # of this answer, if it is fresh
        ("weight", float),  # in fresh reads
    ]
)
# The live tracks, the unnamed objects on them, those to allow for off them, and the names that are known.
Census = tuple[int, float, float, int]


@brief_kernel
def skips(sources: Records, slot: int, answers: Records, identity: float, t: float) -> bool:
    """Whether the read is a repeat that is not worth weighing. If so, it is counted."""
    source, last = sources[slot], answers[0]
    if not (last.doubted and last.identities[0] == identity and 0 < abs(t - last.times[0]) < SKIPPED[1]):
        return False
    skipped = learned.freshness(source, last, 0, t)[0] < SKIPPED[0]
    source.name_reads += skipped
    return skipped


@brief_kernel
def expect(
    matrix: Arrays,
    motion: Motion,
    records: tuple[Records, Records, Records, Records],
    slot: int,
    row: int,
    column: int,
    said: tuple[float, float, float, bool, bool, bool],
    census: Census,
    least_surprise: float,
) -> tuple[float, float, float, float, float, float, float, bool]:
    """`records` are the sources, the track's reads, this source's answers on it, and room for the working.

    `said` is the identity, the time, the confidence, whether the name is allowed, whether it was met before,
    and whether the message itself leaves doubt. Returns the likelihoods of a right and a wrong fresh read,
    the chances of being fresh and of repeating, the weight, the surprise, the present belief, and whether a
    contradiction was already raised when the answer was new.
    """
    source, reads, answers, read = records[0][slot], records[1][0], records[2][0], records[3][0]
    identity, t, confidence, listed, met, doubted = said
    read.identity, read.t, read.confidence, read.listed, read.met = identity, t, confidence, listed, met
    _fit(matrix, source, row, column, census, read)
    which = learned.place_among(answers, identity)
    fresh, stale = learned.freshness(source, answers, which, t)
    denied = reads.confirmed != identity
    suspicious = not listed or (read.expected < UNLIKELY and reads.confirmed > 0 and denied)
    suspicious = suspicious or (which >= 0 and answers.suspicious > 0 and denied)
    read.assumed, error = learned.errors(source, confidence, suspicious)
    if suspicious and listed and reads.streak > LONG_STREAK:
        # A source that never varied may be right, or may be repeating itself. So its change must last.
        error = max(error, SUSPECT)
        if which == 0:
            fresh = min(fresh, max(LONG_STREAK / reads.streak, 0.1))
            stale = max(stale, 1 - fresh)
    # Whatever its score, a read counts for its name at least as a guess that is right that often would.
    right, wrong = 1 - error, error * min(read.kinds[0] + read.kinds[1] + read.kinds[2], 1 - error)
    doubted = doubted or error > 0
    if not doubted or which < 0:
        fresh, stale = 1.0, 0.0
    surprise = least_surprise * fresh * listed
    for way in range(WAYS):
        read.ways[way] = 0.0
    if listed and has_path(motion, column):
        wait = max(t - motion[0][column].sighted_at, 0.0)
        surprise = min(
            surprise + arrivals(motion, matrix, row, column, wait, census[0], census[1], read.ways), 1.0
        )
    read.present = read.expected + surprise * max(1 - read.expected, 0.0)
    read.chance = read.present * right + (1 - read.present) * wrong
    read.weight = fresh * read.chance / (stale + fresh * read.chance) if stale else 1.0
    read.suspicious, read.error, read.doubted = suspicious, error, doubted
    return right, wrong, fresh, stale, read.weight, surprise, read.belief, which >= 0 and doubted


@leaf
def _fit(matrix: Arrays, source: Any, row: int, column: int, census: Census, read: Any) -> None:
    """How the read fits the belief."""
    links, values, rows, columns = matrix
    tracks, objects, strangers, names = census
    live, met, made_up = learned.kind_shares(source)
    if not read.listed:
        read.belief, read.expected, read.kinds[0], read.kinds[1], read.kinds[2] = 0.0, 0.0, 0.0, 0.0, made_up
        return
    belief, absent, entry = 0.0, 1.0, END if row == END else rows[row, FIRST]
    while entry > END:
        absent -= values[entry] * columns[links[entry, COLUMN], LIVE]
        belief, entry = values[entry] if links[entry, COLUMN] == column else belief, links[entry, RIGHT]
    absent, unnamed = absent if absent > ROUNDING else 0.0, lack_of(matrix, column)
    others, objects = tracks - 1, max(objects, 0.0)
    one_unnamed = 1 / max(max(objects, absent) + strangers, 1e-9)
    read.belief, read.expected = belief, belief + unnamed * absent * one_unnamed
    elsewhere = max(1 - absent - belief + (objects - unnamed) * absent * one_unnamed, 0.0)
    slack = LEAST_ELSEWHERE * max(read.expected, one_unnamed)  # keeps the ratio below from being 0 / 0
    if not others:
        met, live = met + live, 0.0
    read.kinds[0] = (
        live * min((elsewhere + slack) / (max(1 - read.expected, 0.0) + slack), 1.0) / max(others, 1)
    )
    read.kinds[1] = read.met * met / max(names - 1, others, 1)
    # The belief speaks of this one new name and "made up" of any, so the second is scaled to match.
    read.kinds[2] = (1 - read.met) * (made_up + met * (not others)) * min(one_unnamed, 1.0) / NEVER_READ


@leaf
def _change(
    matrix: Arrays, column: int, members: Ints, block: Floats, identity: float
) -> tuple[float, float]:
    """The column's belief in an identity now, and once the block is written, if it has `members`."""
    links, values, rows, columns = matrix
    entry = columns[column, FIRST]
    while entry > END and rows[links[entry, ROW], KEY] != identity:
        entry = links[entry, BELOW]
    before = 0.0 if entry == END else values[entry]
    for i in range(len(members)):
        if rows[members[i], KEY] == identity:
            return before, block[i, 0]
    return before, before


@brief_kernel
def learn(
    matrix: Arrays,
    motion: Motion,
    records: tuple[Records, Records, Records, Records],
    slot: int,
    column: int,
    members: Ints,
    block: Floats,
    total: float,
) -> None:
    """`members` and `block` are the read's result, and `total` the sum of the message's own likelihoods."""
    sources, reads, answers, read = records[0], records[1][0], records[2][0], records[3][0]
    source, identity, t = sources[slot], read.identity, read.t
    which, now = learned.place_among(answers, identity), _change(matrix, column, members, block, identity)[1]
    learned.hear(source, now)
    if read.expected < UNLIKELY and not (which == 0 and answers.doubted) and reads.latest:
        source.contradictions += max(read.suspicious, read.met)
    if answers.count:
        chance = read.chance / total
        learned.learn_habit(source, answers, which, t, chance if read.error else min(chance, 1 - SUSPECT))
    brought = now * (read.present - read.expected) / (read.present or 1.0)
    for n in range(reads.count):
        claim = (reads.first + n) % CLAIMS
        before, after = _change(matrix, column, members, block, reads.identity[claim])
        displaced = brought * (reads.identity[claim] != identity)
        learned.carry_claim(reads, claim, before, after, displaced, read.weight * read.listed)
    answers.unjudged = read.weight + (answers.unjudged if which == 0 else 0.0)
    if answers.unjudged >= 0.5:
        claim = _claim(reads, read, slot, source.key, answers.unjudged, now)
        reads.count, answers.unjudged = reads.count + (read.listed > 0), 0.0
        if not read.listed:  # no later read can make an unlisted name right
            learned.settle(sources, motion[1], reads, claim)
    if read.listed and has_path(motion, column):
        held, holds = _change(matrix, column, members, block, motion[0][column].holder)
        likeliest, belief = _likeliest(matrix, column, members, block)
        learn_from_sighting(motion, column, t, held, holds + brought, likeliest, belief)
    learned.settle_due(sources, motion[1], reads, float(MOST_CLAIMS))
    learned.note_answer(answers, which, identity, t)
    answers.doubted, answers.suspicious = read.doubted, read.suspicious * (now < 0.9)
    confirms = reads.latest == identity and now > 0.5
    reads.streak = reads.streak + 1 if identity == reads.confirmed else 2.0 if confirms else reads.streak
    reads.confirmed, reads.latest = identity if confirms else reads.confirmed, identity


@leaf
def _claim(reads: Any, read: Any, slot: int, source: float, weight: float, belief: float) -> int:
    """Write the read into the ring's free place."""
    claim = (reads.first + reads.count) % CLAIMS
    reads.slot[claim], reads.source[claim], reads.identity[claim] = slot, source, read.identity
    reads.confidence[claim], reads.assumed_error[claim] = read.confidence, read.assumed
    reads.weight[claim], reads.belief[claim] = weight, belief
    reads.departed[claim] = reads.later[claim] = 0.0
    for kind in range(KINDS):
        reads.kinds[claim, kind] = read.kinds[kind] / (read.kinds[0] + read.kinds[1] + read.kinds[2] or 1.0)
    for way in range(WAYS):
        reads.surprises[claim, way] = read.ways[way] * (1 - read.expected) / (read.present or 1.0)
    return claim


@leaf
def _likeliest(matrix: Arrays, column: int, members: Ints, block: Floats) -> tuple[float, float]:
    """The column's likeliest identity after the read, and the belief in it."""
    links, values, rows, columns = matrix
    row, belief, entry = END, 0.0, END if len(members) else columns[column, FIRST]
    if entry != END:
        row, belief = links[entry, ROW], values[entry]
    for i in range(len(members)):
        if block[i, 0] > belief:
            row, belief = members[i], block[i, 0]
    return 0.0 if row == END else float(rows[row, KEY]), belief
