"""What goes into a projection and what comes out: checked input, verdicts and results."""

from ._problem import Floats, Index, Ints, Pattern, Problem, as_floats
from ._result import NotConverged, Projection, Route, Solution
from ._threads import LARGE, in_halves
from ._verdict import Infeasible, Shortfall, Verdict, in_a_list, told_apart

__all__ = [
    "LARGE",
    "Floats",
    "Index",
    "Infeasible",
    "Ints",
    "NotConverged",
    "Pattern",
    "Problem",
    "Projection",
    "Route",
    "Shortfall",
    "Solution",
    "Verdict",
    "as_floats",
    "in_a_list",
    "in_halves",
    "told_apart",
]
