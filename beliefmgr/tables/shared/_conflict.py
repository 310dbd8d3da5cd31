"""`Infeasible` for causes that a `Shortfall` of rows and columns cannot state."""

from collections.abc import Sequence

from ...scaling import Infeasible, Verdict

Sum = tuple[tuple[int, ...] | None, tuple[int, ...]]


class Conflict(Verdict):
    """No table has the sums. `sums` lists those at fault, each as (axes, index in that margin's target), or
    as (None, (k,)) for constraint k."""

    __slots__ = ("cause", "sums")

    def __init__(self, cause: str, sums: Sequence[Sum] = ()) -> None:
        super().__init__("infeasible")
        self.cause, self.sums = cause, tuple(sums)

    def describe(
        self, row_labels: Sequence[object] | None = None, col_labels: Sequence[object] | None = None
    ) -> str:
        return f"no table has these sums: {self.cause}"


def infeasible(cause: str, sums: Sequence[Sum] = ()) -> Infeasible:
    """The exception to raise. It reads "no table has these sums: " and then `cause`."""
    return Infeasible(Conflict(cause, sums))
