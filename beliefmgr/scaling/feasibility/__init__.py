"""Whether a prior can be scaled to its sums, by maximum flow."""

from ._check import check, judge
from ._exact import flow_network

__all__ = ["check", "flow_network", "judge"]
