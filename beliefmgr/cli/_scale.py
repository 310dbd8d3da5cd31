"""`beliefmgr scale`: the verdict on a matrix file, and its projection."""

from enum import StrEnum
from typing import Annotated

import typer

from ._errors import CommandError, note


class _Labels(StrEnum):
    NONE = "none"
    ROWS = "rows"
    COLS = "cols"
    BOTH = "both"


class _Totals(StrEnum):
    SKIP = "skip"
    KEEP = "keep"
    TARGETS = "targets"


class _Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class _Method(StrEnum):
    AUTO = "auto"
    SINKHORN = "sinkhorn"
    INTERIOR = "interior"


_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SUMS_HELP = "sums: one number for all, a list 1,2,3 or a=1,b=2, or a file. 1 each by default."


def scale(
    file: Annotated[str, typer.Argument(help="CSV, TSV, .npy or Matrix Market; - is stdin.")],
    rows: Annotated[str | None, typer.Option(metavar="SUMS", help=f"The row {_SUMS_HELP}")] = None,
    cols: Annotated[str | None, typer.Option(metavar="SUMS", help=f"The column {_SUMS_HELP}")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write here, not to stdout: .csv, .tsv, .npy or .mtx.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Print the verdict and no matrix.")] = False,
    absolute: Annotated[bool, typer.Option("--abs", help="Scale the entries' absolute values.")] = False,
    tol: Annotated[float, typer.Option(help="The largest error of a sum, relative to its target.")] = 1e-9,
    method: Annotated[_Method, typer.Option(help="The solver.")] = _Method.AUTO,
    labels: Annotated[
        _Labels | None, typer.Option(help="What has labels, where the file leaves that unclear.")
    ] = None,
    totals: Annotated[
        _Totals | None, typer.Option(help="Skip a Total row or column, keep it as data, or scale to it.")
    ] = None,
    empty_as_zero: Annotated[
        bool, typer.Option("--empty-as-zero", help="Read the matrix's empty cells as 0.")
    ] = False,
    separator: Annotated[
        str | None, typer.Option(metavar="CHAR", help="The matrix's separator: a character, tab or space.")
    ] = None,
    decimal: Annotated[_Decimal | None, typer.Option(help="The files' decimal mark.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of files that are not in Unicode.")
    ] = None,
) -> None:
    """Scale a matrix to given row and column sums, or say why it cannot be done."""
    if not 0 < tol < 1:
        raise CommandError(f"--tol must be above 0 and below 1, not {tol:g}")
    if check and out is not None:
        raise CommandError("--check writes no matrix; leave out --check or --out")
    if [file, rows, cols].count("-") > 1:
        raise CommandError("only one of the matrix and its sums can come from stdin")

    from dataclasses import replace

    from ..formats._labelled import Reading
    from ..formats._matrix import read_matrix, write_matrix
    from ._scale_job import ScaleJob

    reading = Reading(
        encoding=encoding,
        decimal=None if decimal is None else {"point": ".", "comma": ","}[decimal],
        totals=None if totals is None else "keep" if totals == "keep" else "skip",
        warn=note,
    )
    matrix = read_matrix(
        file,
        replace(
            reading,
            separator=_SEPARATOR_NAMES.get(separator or "", separator),
            labels=None if labels is None else labels.value,
            empty=0.0 if empty_as_zero else None,
        ),
    )
    if absolute:
        matrix = replace(matrix, values=abs(matrix.values))
    job = ScaleJob("stdin" if file == "-" else file, matrix, rows, cols, reading, totals == "targets")
    if check:
        job.check()
    else:
        write_matrix(out or "-", job.solve(method.value, tol), keep=[file, *job.sum_files], warn=note)
