"""A sighting: a name, or a likelihood for some names, on one track. It is evidence about the track's column.

With `surprise=0` it is taken at its word. Otherwise it counts as far as its source has earned:

    P(answer | identity) = P(it repeats this answer) + P(it is fresh) * P(a fresh read gives it | identity).
"""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from ...messages import Birth, Observe
from . import _roster
from ._column import belief_after, pin
from ._finding import Context, Finding, least_surprise
from ._likelihood import Likelihood
from .sources import SUSPECT, Answers, Claim, Reliability, TrackReads

# Halving or doubling one of these three moves no score of docs/accuracy.md by more than 1.5 points.
NEVER_READ = 0.7  # the chance that an unnamed object has a name that the scene has not met
UNLIKELY = 0.02  # a read with less support than this is held against its source
LEAST_ELSEWHERE = 0.05
JUDGED_AFTER = 1.9  # fresh reads, so two
MOST_CLAIMS = 6  # on one track
LONG_STREAK = 10  # reads that agree, beyond which one that does not is taken with more care
# A repeat that is both staler and sooner than this adds almost nothing, and the next one makes up for it.
SKIPPED = 0.25, 0.3  # its chance of being fresh, and seconds


class _Expectation(NamedTuple):
    """How a read fits the belief."""

    before: dict[str, float]  # the track's belief
    present: float  # the chance that the identity is on the track, surprises apart
    kinds: list[float]  # if it is not, the chance that a wrong read is of each kind and gives this name
    strangers: float


def weigh(context: Context, message: Observe) -> Finding:
    track, directory = cast(str, message.track), context.directory
    column, identity = context.column(track), message.identity
    confidence = 1.0 if message.confidence is None else message.confidence
    discounts, stated = context.settings.surprise > 0, None
    if identity is None:
        scores = {name: score for name, score in (message.likelihood or {}).items() if directory.allows(name)}
        if message.other or any(scores.values()):
            stated = Likelihood.of(scores, message.other or 0.0, 1.0)
            identity = stated.identities[0] if stated.favoured else None
    elif directory.allows(identity) and not discounts:
        others = len(context.matrix.tracks.of) - 1
        stated = Likelihood.naming(identity, confidence, (1 - confidence) / max(others, 1), float(not others))
    if identity is not None and discounts:
        finding = _discounted(context, message, column, identity, confidence, stated)
    else:
        finding = (
            Finding() if stated is None else pin(context, track, stated, least_surprise(context), "sighting")
        )
    context.sources.learning(message.source).names.reads += 1
    return finding


def birth(context: Context, message: Birth) -> Finding:
    """A named birth is a certain sighting on the new track."""
    certain = Likelihood.naming(cast(str, message.identity), 1.0, 0.0, 0.0)
    return pin(context, message.track, certain, least_surprise(context), "birth")


def close(context: Context, column: int) -> None:
    """The track ends, so no more reads will come to judge its last ones."""
    if (reads := context.sources.tracks.get(column)) and reads.claims:
        _settle(context, reads.claims)
        context.sources.tracks[column] = reads._replace(claims=())


def _discounted(
    context: Context,
    message: Observe,
    column: int,
    identity: str,
    confidence: float,
    stated: Likelihood | None,
) -> Finding:
    """`stated` is the message's own likelihood, if it has one."""
    t, name, follower = message.t, message.source or "", context.follower
    source, reads = context.sources.known(name), context.sources.tracks.get(column) or TrackReads({})
    answers = reads.answers.get(name) or Answers()
    which = answers.identities.index(identity) if identity in answers.identities else -1
    ages = np.array([abs(t - then) for then in answers.times])
    fresh, stale = source.spells.chances(ages, which)
    if which == 0 and answers.doubted and fresh < SKIPPED[0] and 0 < ages[0] < SKIPPED[1]:
        return Finding()

    read = _expect(context, source.names, column, identity)
    listed, unlikely = context.directory.allows(identity), read.present < UNLIKELY
    suspicious = (unlikely and reads.confirmed not in (None, identity)) or not listed
    suspicious = suspicious or (which >= 0 and answers.suspicious and reads.confirmed != identity)
    assumed = source.names.assumed_error(confidence, suspicious)
    error = source.names.error(confidence, assumed)
    if suspicious and listed and reads.streak > LONG_STREAK:
        # A source that never varied may be right, or may be repeating itself. So its change must last.
        error = max(error, SUSPECT)
        if which == 0:
            fresh = min(fresh, max(LONG_STREAK / reads.streak, 0.1))
            stale = max(stale, 1 - fresh)
    # Whatever its score, a read counts for its name at least as a guess that is right that often would.
    right, wrong = 1 - error, error * min(sum(read.kinds), 1 - error)
    doubted = bool(error or (stated and stated.other))
    if not doubted or which < 0:
        fresh, stale = 1.0, 0.0

    ways: list[float] = []
    if follower is not None and follower.has_path(column) and listed:
        ways = follower.arrivals(identity, np.array([column]), follower.wait_on(column, t))[0].tolist()
    surprise = min(least_surprise(context) * fresh + sum(ways), 1.0) * listed
    present = read.present + surprise * max(1 - read.present, 0.0)
    chance = present * right + (1 - present) * wrong  # of this answer, if it is fresh
    weight = fresh * chance / (stale + fresh * chance) if stale else 1.0
    finding = Finding()
    if stated is not None:
        likelihood = stated.blurred(wrong / right, weight)
        chance /= stated.values.sum() + stated.other
    else:
        likelihood = Likelihood.naming(identity, stale + fresh * right, stale + fresh * wrong, read.strangers)
    if listed and right:
        finding = pin(context, cast(str, message.track), likelihood, surprise, "sighting")
        if which >= 0 and doubted and finding.contradiction:  # it was raised when the answer was new
            finding = finding._replace(contradiction=None)

    after = belief_after(context, column, finding)
    now, learned = after.get(identity, 0.0), context.sources.learning(name)
    learned.names.hear(now)
    if unlikely and not (which == 0 and answers.doubted) and reads.latest is not None:
        learned.names.contradictions += suspicious or identity in context.directory
    if len(ages):
        learned.spells.learn(ages, which, chance if error else min(chance, 1 - SUSPECT))
    brought = now * (present - read.present) / (present or 1.0)
    claims = [
        c.carried(read.before, after, brought * (c.identity != identity), weight * listed)
        for c in reads.claims
    ]
    unjudged = weight + (answers.unjudged if which == 0 else 0.0)
    if unjudged >= 0.5:
        kinds = [kind / (sum(read.kinds) or 1.0) for kind in read.kinds]
        surprises = [way * (1 - read.present) / (present or 1.0) for way in ways]
        claim = Claim(name, identity, confidence, assumed, unjudged, kinds, surprises, now)
        claims += [claim] * listed
        _settle(context, [claim] * (not listed))  # no later read can make an unlisted name right
        unjudged = 0.0
    if follower is not None and ways:
        follower.learn(column, t, read.before, after, brought)
    confirms = reads.latest == identity and now > 0.5
    context.sources.tracks[column] = TrackReads(
        reads.with_answers(name, answers.then(identity, t, doubted, suspicious and now < 0.9, unjudged)),
        _settle_due(context, claims),
        identity if confirms else reads.confirmed,
        reads.streak + 1 if identity == reads.confirmed else 2 if confirms else reads.streak,
        identity,
    )
    return finding


def _expect(context: Context, reliability: Reliability, column: int, identity: str) -> _Expectation:
    matrix, directory = context.matrix, context.directory
    before, unnamed = next(matrix.beliefs([column]))
    live, met, made_up = reliability.shares()
    if not directory.allows(identity):
        return _Expectation(before, 0.0, [0.0, 0.0, made_up], 0.0)
    others, objects = len(matrix.tracks.of) - 1, max(matrix.unnamed, 0.0)
    belief, absent = before.get(identity, 0.0), matrix.absence(identity)
    strangers = _roster.strangers(context)
    one_unnamed = 1 / max(max(objects, absent) + strangers, 1e-9)
    present = belief + unnamed * absent * one_unnamed
    elsewhere = max(1 - absent - belief + (objects - unnamed) * absent * one_unnamed, 0.0)
    slack = LEAST_ELSEWHERE * max(present, one_unnamed)  # keeps the ratio below from being 0 / 0
    if not others:
        met, live = met + live, 0.0
    live *= min((elsewhere + slack) / (max(1 - present, 0.0) + slack), 1.0) / max(others, 1)
    if identity in directory:
        kinds = [live, met / max(len(directory) - 1, others, 1), 0.0]
    else:  # the belief speaks of this one new name and "made up" of any, so the second is scaled to match
        kinds = [live, 0.0, (made_up + met * (not others)) * min(one_unnamed, 1.0) / NEVER_READ]
    return _Expectation(before, present, kinds, strangers)


def _settle_due(context: Context, claims: list[Claim]) -> tuple[Claim, ...]:
    """Returns those that must wait on."""
    due = max(sum(claim.later >= JUDGED_AFTER for claim in claims), len(claims) - MOST_CLAIMS)
    _settle(context, claims[:due])
    return tuple(claims[due:])


def _settle(context: Context, claims: Iterable[Claim]) -> None:
    for claim in claims:
        right = claim.right
        context.sources.learning(claim.source).names.learn(
            claim.confidence, claim.assumed_error, claim.weight, 1 - right, claim.kinds
        )
        if context.follower is not None and claim.surprises:
            context.follower.count_surprises([right * way for way in claim.surprises])
