"""Weighs a likelihood for one track's identity, whatever sensor it came from."""

from typing import cast

from ...messages import Rejected
from ..matrix import pin_column
from ._finding import UNEXPECTED, Context, Finding, Sighted, locality
from ._likelihood import Likelihood


def pin(context: Context, track: str, likelihood: Likelihood, surprise: float, kind: str) -> Finding:
    """`surprise` is the chance that an unreported swap brought a favoured identity to the track."""
    matrix, column = context.matrix, context.column(track)
    rows, surprise = matrix.rows(likelihood.identities), min(surprise, 1.0)
    pinned = pin_column(matrix, column, rows, likelihood[1:], surprise, locality(context))
    if not pinned.possible:
        raise Rejected(
            f"impossible sighting: track {track!r} is said to be {likelihood}, which has probability 0 after "
            "the earlier messages" + ("" if surprise else ", and surprise is 0")
        )
    contradiction = None
    if pinned.support < UNEXPECTED:
        chance = round(max(pinned.support, 0.0), 9)
        contradiction = f"track {track!r} is said to be {likelihood}, which had probability {chance:.2g}"
    sighted = [Sighted(column, likelihood.identities[: likelihood.favoured], surprise)]
    said = str(likelihood) if pinned.block else ""
    return Finding(
        pinned.block, kind, (track,), said, pinned.route, contradiction, sighted, borrowed=pinned.borrowed
    )


def belief_after(context: Context, column: int, finding: Finding) -> dict[str, float]:
    """On the sighted column, once the finding is written."""
    if finding.block is None:
        return next(context.matrix.beliefs([column]))[0]
    names = cast("list[str]", context.matrix.identities.names)
    rows, _, values = finding.block
    return dict(zip([names[row] for row in rows.tolist()], values[:-1, 0].tolist(), strict=True))
