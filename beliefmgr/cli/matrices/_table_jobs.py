"""What each `beliefmgr table` command does, with every message in terms of the file's labels."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ... import tables
from ...formats.matrices import LabelledVector
from ...scaling import Infeasible, NotConverged
from ...tables.additive import Median
from ...tables.shared import line_sums
from ..console import CommandError, note
from ._table_file import Margins, TableFile

_MOST_NAMED = 8
# The ways in which the library names a sum or a cell by index.
_INDEXED = re.compile(
    r"\b(?P<side>row|column|constraint) (?P<line>\d+)"
    r"|margin \((?P<axes>[\d, ]+)\)(?: at \[(?P<at>[\d, ]+)\])?"
    r"|index (?P<index>\d+) of axis (?P<axis>\d+)"
)


def fit(table: TableFile, margins: Margins, tol: float, out: str) -> None:
    table.require(np.isfinite(table.values), table.values, table.name, "it must be finite")
    table.require(table.values >= 0, table.values, table.name, "`table adjust` takes negative values")
    with _solving(table, bool(margins)):
        result = tables.fit(table.as_array(table.values, 0.0), margins, tol=tol)
    _note_cells(table, result.forced_zeros, "cells that the sums force to zero")
    _finish(table, result, out)


def adjust(
    table: TableFile,
    margins: Margins,
    variance: str | None,
    sum_variance: float,
    tie: bool,
    keep_signs: bool,
    tol: float,
    out: str,
) -> None:
    table.require(np.isfinite(table.values), table.values, table.name, "it must be finite")
    variances = np.abs(table.values) if variance is None else table.one_per_cell("--variance", variance)
    with _solving(table, bool(margins) or tie):
        result = tables.adjust(
            table.as_array(table.values, 0.0),
            table.as_array(variances, 0.0),
            margins,
            _ties(table) if tie else None,
            margin_variance=dict.fromkeys(margins, sum_variance),
            keep_signs=keep_signs,
            tol=tol,
        )
    _note_cells(table, result.sign_changes, "cells that change sign, which --keep-signs would hold at zero")
    _note_cells(table, result.held_at_zero, "cells held at zero")
    if sum_variance and margins:
        miss = max(np.nan_to_num(np.abs(result.margins[axes] - margins[axes])).max() for axes in margins)
        note(f"the uncertain sums are missed by at most {miss:.6g}")
        table.write(out, table.as_listed(result.table))
    else:
        _finish(table, result, out)


def distribute(
    table: TableFile, margins: Margins, quadratic: str | None, mu: float, tol: float, out: str
) -> None:
    table.require(table.values != -np.inf, table.values, table.name, "it must be finite")
    cost = table.as_array(np.where(np.isnan(table.values), np.inf, table.values), np.inf)
    rise = None if quadratic is None else table.as_array(table.one_per_cell("--quadratic", quadratic), 0.0)
    with _solving(table, bool(margins)):
        result = tables.distribute(
            cost, quadratic=rise, mu=mu, margins=dict(sorted(margins.items())), tol=tol
        )
    if closed := np.count_nonzero(np.isinf(cost)):
        note(f"cells closed for want of a cost: {closed:,}")
    _finish(table, result, out, "amount")


def polish(
    table: TableFile, p: float, exact: bool, median: Median, weights: str | None, show: str, out: str
) -> None:
    table.require(~np.isinf(table.values), table.values, table.name, "it must be finite")
    given = None if weights is None else table.one_per_cell("--weights", weights)
    with _solving(table, True):
        if exact:
            result = tables.fit_l1(table.values, weights=given, factors=table.factors)
        else:
            result = tables.polish(table.values, p, weights=given, factors=table.factors, median=median)
        words = (
            f"the sum of absolute residuals{'' if p == 1 else f' to the power {p:g}'} is {result.loss:.12g}"
        )
        if exact:
            words += f", proved the least possible to {result.residual:.1e}"
        else:
            words += f"; another sweep would shift an effect by {result.residual:.1e}"
        note(words)
        if p == 1 and not exact and len(table.shape) == 2:
            optimal = tables.check_l1(result.residuals, weights=given, factors=table.factors).optimal
            note("no additive fit has a smaller sum" if optimal else "--exact finds a smaller sum")
    if result.pieces > 1:
        note(f"the values fall into {result.pieces} unlinked groups; compare effects only within one")

    if show == "residuals":
        table.write(out, result.residuals, "residual")
    elif show == "fitted":
        index = np.indices(table.shape, sparse=True) if table.factors is None else table.factors
        effects = sum(effect[at] for effect, at in zip(result.effects, index, strict=True))
        table.write(out, result.overall + np.asarray(effects), "fitted")
    else:
        lines: list[list[str | float]] = [["axis", "label", "effect"], ["overall", "", result.overall]]
        for axis, effect in enumerate(result.effects):
            lines += [
                [table.axes[axis], *pair] for pair in zip(table.names(axis), effect.tolist(), strict=True)
            ]
        table.write_lines(out, lines)


@contextmanager
def _solving(table: TableFile, has_sums: bool) -> Iterator[None]:
    if not has_sums:
        raise CommandError("there are no sums to meet; give --rows, --cols, --margin or --totals targets")
    note(table.summary())
    try:
        yield
    except Infeasible as error:
        verdict = error.verdict
        words = (
            verdict.describe(table.names(0), table.names(1))
            if verdict.shortfall
            else _labelled(str(error), table)
        )
        raise CommandError(f"infeasible: {words}") from None
    except (NotConverged, ValueError) as error:
        raise CommandError(str(error)) from None


def _labelled(cause: str, table: TableFile) -> str:
    def in_labels(found: re.Match[str]) -> str:
        if found["side"] == "constraint":
            return f"the tie of {table.names(0)[int(found['line'])]}"
        if found["side"]:
            return table.cell([int(found["line"])], [int(found["side"] == "column")])
        if found["axis"]:
            return table.cell([int(found["index"])], [int(found["axis"])])
        axes, at = (
            [int(number) for number in re.findall(r"\d+", found[part] or "")] for part in ("axes", "at")
        )
        return (
            f"({table.cell(at, axes)})"
            if at
            else f"the margin by {' and '.join(table.axes[k] for k in axes)}"
        )

    return _INDEXED.sub(in_labels, cause)


def _ties(table: TableFile) -> tuple[Any, float]:
    if len(table.shape) < 2:
        raise CommandError("--tie needs two axes")
    columns = LabelledVector(np.arange(table.shape[1], dtype=float), table.labels[1])
    partner = columns.in_order_of(table.labels[0], table.shape[0], "--tie: the second axis", table.axes[0])
    return line_sums(table.shape, 0) - line_sums(table.shape, 1)[partner.astype(np.intp)], 0.0


def _note_cells(table: TableFile, cells: np.ndarray, kind: str) -> None:
    if len(cells):
        named = "; ".join(table.cell(index) for index in cells[:_MOST_NAMED])
        note(
            f"{kind}: {named}"
            + (f"; and {len(cells) - _MOST_NAMED:,} more" if len(cells) > _MOST_NAMED else "")
        )


def _finish(table: TableFile, result: Any, out: str, heading: str | None = None) -> None:
    note(f"the sums are met to {result.residual:.1e} of their targets")
    table.write(out, table.as_listed(result.table), heading)
