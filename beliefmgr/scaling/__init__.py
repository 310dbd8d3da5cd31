"""Matrices in, matrices out: whether a prior can be scaled to given sums, and its KL projection."""

from ._check import check
from ._exact import flow_network
from ._project import project, warm_up
from ._result import NotConverged, Projection
from ._verdict import Infeasible, Shortfall, Verdict

__all__ = [
    "Infeasible",
    "NotConverged",
    "Projection",
    "Shortfall",
    "Verdict",
    "check",
    "flow_network",
    "project",
    "warm_up",
]
