"""A sighting: a name, or a likelihood for some names, on one track. It is evidence about the track's column.

With `surprise=0` it is taken at its word. Otherwise it counts as far as its source has earned (see
_discount.py).
"""

from typing import cast

import numpy as np

from ...messages import Birth, Observe
from ..matrix import END, UNCHANGED, key_of
from . import _discount, _roster
from ._column import pin
from ._finding import NOTHING, Context, Finding, least_surprise, motion
from ._likelihood import Likelihood
from .sources import BLANK, NO_ANSWERS, NO_READS, blank, settle_all

_NO_BLOCK = np.empty(0, np.int64), np.empty((0, 0))


def weigh(context: Context, message: Observe) -> Finding:
    track: str = message.track  # type: ignore[assignment]
    column, identity, directory = context.column(track), message.identity, context.directory
    confidence = 1.0 if message.confidence is None else message.confidence
    discounts, stated = context.settings.surprise > 0, None
    if identity is None:
        scores = {name: score for name, score in (message.likelihood or {}).items() if directory.allows(name)}
        if message.other or any(scores.values()):
            stated = Likelihood.of(scores, message.other or 0.0, 1.0)
            identity = stated.identities[0] if stated.favoured else None
    elif not discounts and directory.allows(identity):
        others = len(context.matrix.tracks.of) - 1
        stated = Likelihood.naming(identity, confidence, (1 - confidence) / max(others, 1), float(not others))
    if identity is not None and discounts:
        return _discounted(context, message, track, column, identity, confidence, stated)
    finding = NOTHING if stated is None else pin(context, track, stated, least_surprise(context), "sighting")
    slot = context.sources.learning(message.source or "")
    context.sources.table["name_reads"][slot] += 1
    return finding


def birth(context: Context, message: Birth) -> Finding:
    """A named birth is a certain sighting on the new track."""
    certain = Likelihood.naming(cast(str, message.identity), 1.0, 0.0, 0.0)
    return pin(context, message.track, certain, least_surprise(context), "birth")


def close(context: Context, column: int) -> None:
    """The track ends, so no more reads will come to judge its last ones."""
    if column in context.sources.tracks:
        settle_all(context.sources.table, motion(context)[1], context.sources.own_reads(column)[0])


def _discounted(
    context: Context,
    message: Observe,
    track: str,
    column: int,
    identity: str,
    confidence: float,
    stated: Likelihood | None,
) -> Finding:
    """`stated` is the message's own likelihood, if it has one."""
    sources, name, t, key = context.sources, message.source or "", message.t, float(key_of(identity))
    slot, (reads, by_source) = sources.slots.get(name, BLANK), sources.tracks.get(column, NO_READS)
    answers = by_source.get(name, NO_ANSWERS)
    if answers is not NO_ANSWERS and _discount.skips(sources.table, slot, answers, key, t):
        return NOTHING

    matrix, directory, working = context.matrix, context.directory, blank(_discount.READ)
    arrays, paths, row = matrix.arrays, motion(context), matrix.identities.of.get(identity, END)
    listed, strangers = directory.allows(identity), _roster.strangers(context)
    said = key, t, confidence, listed, identity in directory, stated is not None and stated.other > 0
    census = len(matrix.tracks.of), matrix.unnamed, strangers, len(directory)
    records = sources.table, reads, answers, working
    right, wrong, fresh, stale, weight, surprise, belief, raised = _discount.expect(
        arrays, paths, records, slot, row, column, said, census, least_surprise(context)
    )
    finding, total = NOTHING, 1.0 if stated is None else float(stated.values.sum() + stated.other)
    if stated is None and right > wrong and belief > 1 - UNCHANGED / 2:
        finding = Finding(sighted=[(column, [identity], surprise)])  # it is certain already
    elif listed and right:
        if stated is None:
            likelihood = Likelihood.naming(identity, stale + fresh * right, stale + fresh * wrong, strangers)
        else:
            likelihood = stated.blurred(wrong / right, weight)
        finding, arrays = pin(context, track, likelihood, surprise, "sighting"), matrix.arrays
        if raised:
            finding.contradiction = None

    slot, (reads, answers) = sources.learning(name), sources.own_answers(column, name)
    members, values = _NO_BLOCK if finding.block is None else finding.block[::2]
    _discount.learn(
        arrays, paths, (sources.table, reads, answers, working), slot, column, members, values, total
    )
    return finding
