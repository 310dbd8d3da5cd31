"""A sighting: a name, or a likelihood for some names, on one track. It is evidence about the track's column.

With `surprise=0` it is taken at its word. Otherwise it counts as far as its source has earned (_reliability).
"""

from typing import NamedTuple, cast

import numpy as np

from ...messages import Birth, Observe, Rejected
from ..matrix import LIVE, pin_column
from . import _roster
from ._finding import UNEXPECTED, Context, Finding, Sighted, least_surprise, locality
from ._likelihood import Likelihood
from ._reliability import Reliability
from ._sources import MOST_ON_A_TRACK, Answer, Claim, TrackReads

NEVER_READ = 0.7  # the chance that an unnamed object has a name that the scene has not met
UNLIKELY = 0.02  # a read with less support than this puts its source under suspicion
JUDGED_AFTER = 1.9  # fresh reads
MOST_CLAIMS = 6  # on one track
MADE_UP = [0.0, 0.0, 1.0]


class _Expectation(NamedTuple):
    """How a named read fits the belief."""

    present: float  # the chance that the identity is on the track
    kinds: list[float]  # if it is not, the chance that a wrong read is of each kind and gives this name
    strangers: float


def weigh(context: Context, message: Observe) -> Finding:
    assert message.track is not None
    column, allows = context.column(message.track), context.directory.allows
    confidence = 1.0 if message.confidence is None else message.confidence
    if message.identity is not None:
        others = len(context.matrix.tracks.of) - 1
        stated = Likelihood.naming(message.identity, confidence, (1 - confidence) / max(others, 1), not others)
        misread, identity = not allows(message.identity), message.identity
    else:
        scores = {name: score for name, score in (message.likelihood or {}).items() if allows(name)}
        stated = Likelihood.of(scores, message.other or 0.0, 1.0)
        misread = not (message.other or any(scores.values()))
        identity = stated.identities[0] if stated.favoured else None
    if misread:
        learned = context.sources.learning(message.source).names
        learned.reads += 1
        learned.learn(confidence, 1.0, 1.0, 1.0, MADE_UP)
        return Finding()
    if identity is not None and context.settings.surprise:
        return _discounted(context, message, column, identity, stated)
    finding = pin(context, message, column, stated)
    context.sources.learning(message.source).names.reads += 1
    return finding


def birth(context: Context, message: Birth) -> Finding:
    """A named birth is a certain sighting on the new track."""
    assert message.identity is not None
    certain = Likelihood.naming(message.identity, 1.0, 0.0, 0.0)
    return pin(context, message, context.column(message.track), certain, "birth")


def pin(
    context: Context,
    message: Birth | Observe,
    column: int,
    likelihood: Likelihood,
    kind: str = "sighting",
    surprise: float | None = None,
) -> Finding:
    """Weigh a likelihood as it stands."""
    matrix, track, follower = context.matrix, cast(str, message.track), context.follower
    favoured = likelihood.identities[: likelihood.favoured]
    follows = surprise is None and follower is not None and favoured and follower.has_path(column)
    if surprise is None:
        surprise = least_surprise(context)
        if follows:
            surprise = min(surprise + follower.arrivals(favoured[0], np.array([column]), follower.wait_on(column, message.t)).sum(), 1.0)
    pinned = pin_column(
        matrix, column, matrix.rows(likelihood.identities), (*likelihood[1:4], float(likelihood.strangers)), surprise, locality(context)
    )
    if not pinned.possible:
        raise Rejected(
            f"impossible sighting: track {track!r} is said to be {likelihood}, which has probability 0 after "
            "the earlier messages" + ("" if surprise else ", and surprise is 0")
        )
    if follows:
        follower.sighted(column, message.t)
    contradiction = None
    if pinned.support < UNEXPECTED and (favoured or kind != "appearance"):
        chance = round(max(pinned.support, 0.0), 9)
        contradiction = f"track {track!r} is said to be {likelihood}, which had probability {chance:.2g}"
    sighted = [Sighted(column, favoured, surprise)]
    said = str(likelihood) if pinned.block else ""
    return Finding(pinned.block, kind, (track,), said, pinned.route, contradiction, sighted)


def belief_after(context: Context, column: int, finding: Finding) -> dict[str, float]:
    """On the sighted column, once the finding is written."""
    if finding.block is None:
        return next(context.matrix.beliefs([column]))[0]
    names = cast("list[str]", context.matrix.identities.names)
    rows, _, values = finding.block
    return dict(zip([names[row] for row in rows.tolist()], values[:-1, 0].tolist(), strict=True))


def _discounted(context: Context, message: Observe, column: int, identity: str, stated: Likelihood) -> Finding:
    track, source, follower = cast(str, message.track), message.source or "", context.follower
    reliability = context.sources.known(source).names
    reads = context.sources.tracks.get(track) or TrackReads()
    before, unnamed = next(context.matrix.beliefs([column]))
    expected = _expect(context, reliability, column, identity, before.get(identity, 0.0), unnamed)

    last = reads.answers.get(source)
    gap = 0.0 if last is None else abs(message.t - last.t)
    repeated = last is not None and last.identity == identity
    fresh = 1.0 if last is None else reliability.freshness(gap)
    unlikely = expected.present < UNLIKELY and not repeated
    suspicious = (unlikely and reads.confirmed not in (None, identity)) or (repeated and last.suspicious)
    confidence = 1.0 if message.confidence is None else message.confidence
    assumed = reliability.assumed_error(confidence, suspicious)
    error = reliability.error(confidence, assumed)
    right = 1 - error
    # Whatever its score, a read counts for its name at least as a guess that is right that often would.
    wrong = error * min(sum(expected.kinds), right)

    ways: list[float] = []
    wait = 0.0
    if follower is not None and follower.has_path(column):
        wait = follower.wait_on(column, message.t)
        ways = follower.arrivals(identity, np.array([column]), wait if repeated else wait / fresh ** 1)[0].tolist()
    surprise = min(least_surprise(context) * (fresh if repeated else 1.0) + sum(ways), 1.0)
    present = expected.present + surprise * max(1 - expected.present, 0.0)
    chance = present * right + (1 - present) * wrong
    stale = 1 - fresh if repeated and (error or stated.other) else 0.0
    weight = (1 - stale) * chance / (stale + (1 - stale) * chance) if stale else 1.0
    if message.identity is None:
        floor = wrong / right
        scores = ((stated.values + floor) / (1 + floor)) ** weight
        likelihood = stated._replace(values=scores, other=((stated.other + floor) / (1 + floor)) ** weight)
        chance *= 1 / (stated.values.sum() + stated.other)
    elif not right:
        likelihood = Likelihood.naming(identity, 1.0, 1.0, 0.0)
    elif 0 and stale:
        likelihood = Likelihood.naming(identity, 1.0, (wrong / right) ** (fresh * 0 if fresh < .2 else fresh), expected.strangers)
    else:
        likelihood = Likelihood.naming(
            identity, stale + (1 - stale) * right, stale + (1 - stale) * wrong, expected.strangers
        )
    finding = pin(context, message, column, likelihood, surprise=surprise)

    after = belief_after(context, column, finding)
    learned = context.sources.learning(source).names
    learned.reads += 1
    learned.contradictions += unlikely and reads.latest is not None and (suspicious or identity in context.directory)
    if last is not None:
        learned.learn_spell(gap, repeated, min(chance, 0.9) if not error else chance)
    brought = after.get(identity, 0.0) * (present - expected.present) / (present or 1.0)
    claims = [_carried(claim, before, after, brought * (claim.identity != identity), weight) for claim in reads.claims]
    unjudged = weight + (last.unjudged if repeated else 0.0)
    if unjudged >= 0.5:
        total = sum(expected.kinds) or 1.0
        kinds = [kind / total for kind in expected.kinds]
        surprises = [way * (1 - expected.present) / (present or 1.0) for way in ways]
        claims.append(
            Claim(source, identity, confidence, assumed, unjudged, kinds, surprises, after.get(identity, 0.0), 0.0, 0.0)
        )
        unjudged = 0.0
    due = max(sum(claim.later >= JUDGED_AFTER for claim in claims), len(claims) - MOST_CLAIMS)
    settle(context, claims[:due])
    if ways:
        follower.learn(column, message.t, before, after, brought)
    answers = {name: answer for name, answer in reads.answers.items() if name != source}
    answers = dict(list(answers.items())[1 - MOST_ON_A_TRACK :])
    answers[source] = Answer(message.t, identity, suspicious and after.get(identity, 0.0) < 0.9, unjudged)
    confirmed = identity if reads.latest == identity and after.get(identity, 0.0) > 0.5 else reads.confirmed
    context.sources.tracks[track] = TrackReads(answers, tuple(claims[due:]), confirmed, identity)
    return finding


def settle(context: Context, claims: list[Claim] | tuple[Claim, ...]) -> None:
    """Learn from reads that later ones can tell no more about."""
    context.sources.settle(claims)
    if context.follower is not None:
        for claim in claims:
            if claim.surprises:
                context.follower.count_surprises([claim.right * way for way in claim.surprises])


def _expect(
    context: Context, reliability: Reliability, column: int, identity: str, belief: float, unnamed: float
) -> _Expectation:
    matrix, directory = context.matrix, context.directory
    others, objects = len(matrix.tracks.of) - 1, max(matrix.unnamed, 0.0)
    holders, masses = matrix.places(identity)
    tracked = float(masses @ matrix.entries.columns[holders, LIVE])
    strangers = max(_roster.missing(context) - objects, 0.0) if directory.closed else 2.0
    any_unnamed = 1 / max(max(objects, 1 - tracked) + strangers, 1e-9)
    present = belief + unnamed * (1 - tracked) * any_unnamed
    elsewhere = tracked - belief + (objects - unnamed) * (1 - tracked) * any_unnamed
    live, met, made_up = reliability.shares()
    if not others:
        met, live = met + live, 0.0
    live *= min((max(elsewhere, 0.0) + 0.05) / (max(1 - present, 0.0) + 0.05), 1.0) / max(others, 1)
    if identity in directory:
        return _Expectation(present, [live, met / max(len(directory) - 1, others, 1), 0.0], strangers)
    # The belief speaks of this one new name, and "made up" of any. So the second is scaled to match.
    return _Expectation(present, [live, 0.0, (made_up + met * (not others)) * min(any_unnamed, 1.0) / NEVER_READ], strangers)


def _carried(claim: Claim, before: dict[str, float], after: dict[str, float], brought: float, weight: float) -> Claim:
    """A claim in the light of one more read. `brought` is the chance that a surprise has displaced its object."""
    earlier, now = min(before.get(claim.identity, 0.0), claim.belief), after.get(claim.identity, 0.0)
    departed = ((1 - claim.belief) * claim.departed + claim.belief - earlier) / max(1 - earlier, 1e-12)
    displaced = min(brought / max(1 - now, 1e-12), 1.0)
    departed += displaced * (claim.right - departed)
    return claim._replace(belief=now, departed=min(departed, 1.0), later=claim.later + weight)
