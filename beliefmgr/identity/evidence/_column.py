"""Weighs a likelihood for one track's identity, whatever sensor it came from."""

from ...messages import Rejected
from ..matrix import pin_column
from ._finding import UNEXPECTED, Context, Finding, locality
from ._likelihood import Likelihood


def pin(context: Context, track: str, likelihood: Likelihood, surprise: float, kind: str) -> Finding:
    """`surprise` is the chance that an unreported swap brought a favoured identity to the track."""
    matrix, column = context.matrix, context.column(track)
    rows, surprise = matrix.rows(likelihood.identities), min(surprise, 1.0)
    terms = (
        likelihood.values,
        likelihood.other,
        likelihood.favoured,
        likelihood.strangers,
        likelihood.newcomer,
    )
    pinned = pin_column(matrix, column, rows, terms, surprise, locality(context))
    if not pinned.possible:
        raise Rejected(
            f"impossible sighting: track {track!r} is said to be {likelihood}, which has probability 0 after "
            "the earlier messages" + ("" if surprise else ", and surprise is 0")
        )
    contradiction = None
    if pinned.support < UNEXPECTED:
        chance = round(max(pinned.support, 0.0), 9)
        contradiction = f"track {track!r} is said to be {likelihood}, which had probability {chance:.2g}"
    sighted = [(column, likelihood.identities[: likelihood.favoured], surprise)]
    said = str(likelihood) if pinned.block else ""
    return Finding(
        pinned.block, kind, (track,), said, pinned.route, contradiction, sighted, borrowed=pinned.borrowed
    )


def belief_after(context: Context, column: int, finding: Finding, identity: str) -> float:
    """In an identity on the sighted column, once the finding is written."""
    if finding.block is None:
        return context.matrix.belief(column)[0].get(identity, 0.0)
    rows, row = finding.block.rows.tolist(), context.matrix.identities.of.get(identity)
    return finding.block.values.item(rows.index(row), 0) if row in rows else 0.0
