"""What the table methods share: checked input, sums as equations, and their linear systems."""

from ._builders import cell_sum, group_sums, line_sums, tied_sums
from ._conflict import infeasible
from ._constraints import Sums, listed, read_margins
from ._damped import solve_damped
from ._equations import (
    SLACK,
    at_fault,
    cancelling_part,
    conflict_among,
    contradiction,
    families,
    refuse_unequal_margins,
    slack_for,
    unit_rows,
)
from ._input import Floats, Indices, Mask, floats, read_table, read_tol, require
from ._normal import SMALL, Normal

__all__ = [
    "SLACK",
    "SMALL",
    "Floats",
    "Indices",
    "Mask",
    "Normal",
    "Sums",
    "at_fault",
    "cancelling_part",
    "cell_sum",
    "conflict_among",
    "contradiction",
    "families",
    "floats",
    "group_sums",
    "infeasible",
    "line_sums",
    "listed",
    "read_margins",
    "read_table",
    "read_tol",
    "refuse_unequal_margins",
    "require",
    "slack_for",
    "solve_damped",
    "tied_sums",
    "unit_rows",
]
