"""`beliefmgr table`: the methods of `beliefmgr.tables` on labelled files."""

import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ..console import CommandError, with_clean_exits
from . import _matrix_options as options

if TYPE_CHECKING:
    from ...formats.matrices import MatrixReading
    from ._table_file import TableFile


class _Median(StrEnum):
    MID = "mid"
    LOW = "low"
    HIGH = "high"
    NEAREST = "nearest"


class _Show(StrEnum):
    EFFECTS = "effects"
    RESIDUALS = "residuals"
    FITTED = "fitted"


_SUMS = "sums: one number for all, a list 1,2,3 or a=1,b=2, or a file. Free by default."
_PER_CELL = "one number, a file like the table, or with --long one of its columns"

_Rows = Annotated[str | None, typer.Option(metavar="SUMS", help=f"The row {_SUMS}")]
_Cols = Annotated[str | None, typer.Option(metavar="SUMS", help=f"The column {_SUMS}")]
_Margins = Annotated[
    list[str] | None,
    typer.Option(
        "--margin", metavar="FILE", help="With --long: sums by some of the label columns. Repeatable."
    ),
]
_Long = Annotated[
    bool, typer.Option("--long", help="The file has a header, then labels and a value on each line.")
]
_Value = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="With --long: the values' column, if it is not the last.")
]


def fit(
    file: options.File,
    rows: _Rows = None,
    cols: _Cols = None,
    margins: _Margins = None,
    out: options.Out = None,
    tol: options.Tol = 1e-9,
    long: _Long = False,
    value: _Value = None,
    labels: options.Labels = None,
    totals: options.Totals = None,
    empty_as_zero: options.EmptyAsZero = False,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Scale a nonnegative table of any number of axes to known sums."""
    options.check_tol(tol)
    _one_from_stdin(file, rows, cols, *(margins or ()))
    from . import _table_jobs as jobs

    readings = options.readings(labels, totals, separator, decimal, encoding, 0.0 if empty_as_zero else None)
    table = _open(file, readings, long, value)
    jobs.fit(table, table.margins(rows, cols, margins or (), totals == "targets"), tol, out or "-")


def adjust(
    file: options.File,
    rows: _Rows = None,
    cols: _Cols = None,
    margins: _Margins = None,
    variance: Annotated[
        str | None,
        typer.Option(
            metavar="CELLS", help=f"Each cell's variance: {_PER_CELL}. 0 fixes it. By default its size."
        ),
    ] = None,
    sum_variance: Annotated[
        float, typer.Option(metavar="X", help="The variance of every sum. With 0 they are met exactly.")
    ] = 0.0,
    tie: Annotated[
        bool, typer.Option("--tie", help="Each row adds up to the same as the column of its name.")
    ] = False,
    keep_signs: Annotated[
        bool, typer.Option("--keep-signs", help="Hold a cell at 0 if it would change sign.")
    ] = False,
    out: options.Out = None,
    tol: options.Tol = 1e-9,
    long: _Long = False,
    value: _Value = None,
    labels: options.Labels = None,
    totals: options.Totals = None,
    empty_as_zero: options.EmptyAsZero = False,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Adjust estimates of either sign to known sums, by weighted least squares."""
    options.check_tol(tol)
    if not 0 <= sum_variance < math.inf:
        raise CommandError(f"--sum-variance must be 0 or more, not {sum_variance:g}")
    _one_from_stdin(file, rows, cols, variance, *(margins or ()))
    from . import _table_jobs as jobs

    readings = options.readings(labels, totals, separator, decimal, encoding, 0.0 if empty_as_zero else None)
    table = _open(file, readings, long, value, variance)
    sums = table.margins(rows, cols, margins or (), totals == "targets")
    jobs.adjust(table, sums, variance, sum_variance, tie, keep_signs, tol, out or "-")


def distribute(
    file: options.File,
    rows: _Rows = None,
    cols: _Cols = None,
    margins: _Margins = None,
    quadratic: Annotated[
        str | None,
        typer.Option(metavar="CELLS", help=f"The rise in a cell's cost per unit in it: {_PER_CELL}."),
    ] = None,
    mu: Annotated[
        float, typer.Option(help="The weight of entropy. The smaller, the more the cheap cells get.")
    ] = 1.0,
    out: options.Out = None,
    tol: options.Tol = 1e-9,
    long: _Long = False,
    value: _Value = None,
    labels: options.Labels = None,
    totals: options.Totals = None,
    empty_as_zero: options.EmptyAsZero = False,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Spread known sums over a table of costs. An empty cell is closed."""
    options.check_tol(tol)
    if not 0 < mu < math.inf:
        raise CommandError(f"--mu must be above 0, not {mu:g}")
    _one_from_stdin(file, rows, cols, quadratic, *(margins or ()))
    from . import _table_jobs as jobs

    readings = options.readings(
        labels, totals, separator, decimal, encoding, 0.0 if empty_as_zero else math.nan
    )
    table = _open(file, readings, long, value, quadratic)
    sums = table.margins(rows, cols, margins or (), totals == "targets")
    jobs.distribute(table, sums, quadratic, mu, tol, out or "-")


def polish(
    file: options.File,
    p: Annotated[
        float, typer.Option("--p", "-p", help="The residuals' power: 1 takes medians, 2 means.")
    ] = 1.0,
    exact: Annotated[
        bool, typer.Option("--exact", help="Reach the least sum of absolute residuals.")
    ] = False,
    median: Annotated[_Median, typer.Option(help="Which median an even count has.")] = _Median.MID,
    weights: Annotated[
        str | None, typer.Option(metavar="CELLS", help=f"Each value's weight: {_PER_CELL}.")
    ] = None,
    show: Annotated[_Show, typer.Option(help="What to write.")] = _Show.EFFECTS,
    out: options.Out = None,
    long: _Long = False,
    value: _Value = None,
    labels: options.Labels = None,
    totals: options.Totals = None,
    empty_as_zero: options.EmptyAsZero = False,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Split a table into additive effects and residuals, unmoved by outliers. Cells may be empty."""
    if exact and (p != 1 or median != "mid"):
        raise CommandError("--exact takes neither --p nor --median; a --p above 1 reaches its optimum anyway")
    if totals == "targets":
        raise CommandError("polish has no sums to meet; give --totals skip or keep")
    _one_from_stdin(file, weights)
    from . import _table_jobs as jobs

    readings = options.readings(
        labels, totals, separator, decimal, encoding, 0.0 if empty_as_zero else math.nan
    )
    jobs.polish(
        _open(file, readings, long, value, weights), p, exact, median.value, weights, show, out or "-"
    )


def _one_from_stdin(*paths: str | None) -> None:
    if paths.count("-") > 1:
        raise CommandError("only one file can come from stdin")


def _open(
    path: str,
    readings: tuple["MatrixReading", "MatrixReading"],
    long: bool,
    value: str | None,
    beside: str | None = None,
) -> "TableFile":
    from ._table_file import LongFile, MatrixFile

    if not long and value is not None:
        raise CommandError("--value names a column of the long form; add --long")
    if long and readings[0].labels is not None:
        raise CommandError("--labels is for a matrix; with --long every column but the values holds labels")
    return LongFile(path, *readings, value, beside) if long else MatrixFile(path, *readings)


table = typer.Typer(
    help="Fit, adjust, distribute or polish a labelled table.", no_args_is_help=True, rich_markup_mode=None
)
for _command in (fit, adjust, distribute, polish):
    table.command()(with_clean_exits(_command))
