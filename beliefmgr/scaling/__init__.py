"""Matrices in, matrices out: whether a prior can be scaled to given sums, and its KL projection.

It also gives the filter a quick route for small blocks, and lends tables/ its input checks, its wording and
its block elimination.
"""

from ._project import project, warm_up
from .feasibility import check, flow_network
from .problem import (
    Floats,
    Infeasible,
    NotConverged,
    Projection,
    Shortfall,
    Verdict,
    as_floats,
    in_a_list,
    told_apart,
)
from .solvers import UNPROVED, Elimination, project_small, substitute

__all__ = [
    "UNPROVED",
    "Elimination",
    "Floats",
    "Infeasible",
    "NotConverged",
    "Projection",
    "Shortfall",
    "Verdict",
    "as_floats",
    "check",
    "flow_network",
    "in_a_list",
    "project",
    "project_small",
    "substitute",
    "told_apart",
    "warm_up",
]
