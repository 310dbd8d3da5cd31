"""The check with a finite lower bound (Balakrishnan, Hwang and Tomlin 2004, part III), in fractions."""

import math
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..problem import Problem, Shortfall, Verdict

if TYPE_CHECKING:
    import networkx as nx


def flow_network(
    prior: Any, rows: Any = None, cols: Any = None, *, log: bool = False, lower_bound: float | Fraction = 0
) -> "nx.DiGraph":
    """The network on which `check(..., lower_bound=...)` decides.

    Arcs run "source" -> ("row", i) -> ("col", j) -> "sink", the middle ones wherever the prior is positive.
    Those have no capacity and carry their `lower_bound`, which is already sent: an outer arc's `capacity` is
    its `sum` less the bounds of the entries in its row or column. The bounds can be met exactly when no
    capacity is negative and a maximum flow fills all outer arcs. All numbers are fractions.
    """
    return _network(Problem(prior, rows, cols, log), _bound(lower_bound))


def judge(problem: Problem, lower_bound: float | Fraction) -> Verdict:
    import networkx as nx

    bound = _bound(lower_bound)
    unbounded = _network(problem, Fraction(0))
    lines = _lines(problem)
    supply, demand = _totals(unbounded, lines)
    if supply != demand:
        return _infeasible("totals", unbounded, lines)
    value, residual = _maximum_flow(unbounded)
    if value < supply:
        causes = [
            ("rows", _bottleneck(residual, "source")),
            ("cols", _bottleneck(residual.reverse(), "sink")),
        ]
        side, nodes = min(causes, key=lambda cause: len(cause[1]))
        return _infeasible(side, unbounded, nodes)

    components = nx.strongly_connected_components(residual.subgraph(lines))
    block_of = {line: number for number, component in enumerate(components) for line in component}
    block = np.array([block_of[line] for line in lines], np.int32)
    almost = Verdict("almost", None, problem.pattern, block)
    if not bound:
        return almost if len(almost.forced_zeros) else Verdict("exact")
    bounded = _network(problem, bound)
    if any(capacity < 0 for _, _, capacity in bounded.edges(data="capacity", default=0)):
        return almost
    return Verdict("exact") if _maximum_flow(bounded)[0] == supply - bound * problem.count else almost


def _fraction(number: float) -> Fraction:
    """The shortest decimal that gives this float, so that 0.1 + 0.2 is 0.3; whole numbers as they are."""
    return Fraction(number) if number.is_integer() and number < 2**63 else Fraction(repr(number))


def _bound(lower_bound: Any) -> Fraction:
    if not isinstance(lower_bound, Real) or not 0 <= float(lower_bound) < math.inf:
        raise ValueError(f"lower_bound must be a finite number, 0 or more, not {lower_bound!r}")
    return lower_bound if isinstance(lower_bound, Fraction) else _fraction(float(lower_bound))


def _lines(problem: Problem) -> list[tuple[str, int]]:
    return [("row", i) for i in range(problem.m)] + [("col", j) for j in range(problem.n)]


def _outer_arc(line: tuple[str, int]) -> tuple[Any, Any]:
    return ("source", line) if line[0] == "row" else (line, "sink")


def _network(problem: Problem, bound: Fraction) -> "nx.DiGraph":
    import networkx as nx

    network, lines = nx.DiGraph(), _lines(problem)
    network.add_nodes_from(["source", *lines, "sink"])
    entries = zip(problem.pattern.row().tolist(), problem.pattern.column.tolist(), strict=True)
    network.add_edges_from(((("row", i), ("col", j)) for i, j in entries), lower_bound=bound)
    for line, total in zip(lines, map(_fraction, problem.sums.tolist()), strict=True):
        network.add_edge(*_outer_arc(line), sum=total, capacity=total - bound * network.degree(line))
    return network


def _maximum_flow(network: "nx.DiGraph") -> tuple[Fraction, "nx.DiGraph"]:
    """Its value, and the arcs along which more could be sent."""
    import networkx as nx

    value, flow = nx.maximum_flow(network, "source", "sink")
    residual = nx.DiGraph()
    residual.add_nodes_from(network)
    for tail, head, capacity in network.edges(data="capacity"):
        if capacity is None or flow[tail][head] < capacity:
            residual.add_edge(tail, head)
        if flow[tail][head] > 0:
            residual.add_edge(head, tail)
    return value, residual


def _bottleneck(residual: "nx.DiGraph", end: str) -> list[tuple[str, int]]:
    """All that the first unfilled row or column can reach."""
    import networkx as nx

    first = min(residual[end])
    inner = residual.subgraph(set(residual) - {"source", "sink"})
    return sorted({first} | nx.descendants(inner, first))


def _totals(network: "nx.DiGraph", lines: list[tuple[str, int]]) -> list[Fraction]:
    return [
        sum((network.edges[_outer_arc(line)]["sum"] for line in lines if line[0] == kind), Fraction(0))
        for kind in ("row", "col")
    ]


def _infeasible(side: Any, network: "nx.DiGraph", lines: list[tuple[str, int]]) -> Verdict:
    rows, cols = (tuple(index for name, index in lines if name == kind) for kind in ("row", "col"))
    return Verdict("infeasible", Shortfall(side, rows, cols, *map(float, _totals(network, lines))))
