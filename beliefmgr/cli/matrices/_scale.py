"""`beliefmgr scale`: the verdict on a matrix file, and its projection."""

from enum import StrEnum
from typing import Annotated

import typer

from ..console import CommandError, note
from . import _matrix_options as options


class _Method(StrEnum):
    AUTO = "auto"
    SINKHORN = "sinkhorn"
    INTERIOR = "interior"


_SUMS_HELP = "sums: one number for all, a list 1,2,3 or a=1,b=2, or a file. 1 each by default."


def scale(
    file: options.File,
    rows: Annotated[str | None, typer.Option(metavar="SUMS", help=f"The row {_SUMS_HELP}")] = None,
    cols: Annotated[str | None, typer.Option(metavar="SUMS", help=f"The column {_SUMS_HELP}")] = None,
    out: options.Out = None,
    check: Annotated[bool, typer.Option("--check", help="Print the verdict and no matrix.")] = False,
    absolute: Annotated[bool, typer.Option("--abs", help="Scale the entries' absolute values.")] = False,
    tol: options.Tol = 1e-9,
    method: Annotated[_Method, typer.Option(help="The solver.")] = _Method.AUTO,
    labels: options.Labels = None,
    totals: options.Totals = None,
    empty_as_zero: options.EmptyAsZero = False,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Scale a matrix to given row and column sums, or say why it cannot be done."""
    options.check_tol(tol)
    if check and out is not None:
        raise CommandError("--check writes no matrix; leave out --check or --out")
    if [file, rows, cols].count("-") > 1:
        raise CommandError("only one of the matrix and its sums can come from stdin")

    from dataclasses import replace

    from ...formats.matrices import read_matrix, write_matrix
    from ._scale_job import ScaleJob

    empty = 0.0 if empty_as_zero else None
    of_matrix, reading = options.readings(labels, totals, separator, decimal, encoding, empty)
    matrix = read_matrix(file, of_matrix)
    if absolute:
        matrix = replace(matrix, values=abs(matrix.values))
    job = ScaleJob("stdin" if file == "-" else file, matrix, rows, cols, reading, totals == "targets")
    if check:
        job.check()
    else:
        write_matrix(out or "-", job.solve(method.value, tol), keep=[file, *job.sum_files], warn=note)
