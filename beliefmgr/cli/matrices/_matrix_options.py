"""The options of every command that reads a matrix file."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats import DecimalMark
from ..console import CommandError, note

if TYPE_CHECKING:
    from ...formats.matrices import MatrixReading


class _Labels(StrEnum):
    NONE = "none"
    ROWS = "rows"
    COLS = "cols"
    BOTH = "both"


class _Totals(StrEnum):
    SKIP = "skip"
    KEEP = "keep"
    TARGETS = "targets"


_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

File = Annotated[str, typer.Argument(help="CSV, TSV, .npy or Matrix Market; - is stdin.")]
Out = Annotated[
    str | None, typer.Option(metavar="FILE", help="Write here, not to stdout: .csv, .tsv, .npy or .mtx.")
]
Tol = Annotated[float, typer.Option(help="The largest error of a sum, relative to its target.")]
Labels = Annotated[_Labels | None, typer.Option(help="What has labels, where the file leaves that unclear.")]
Totals = Annotated[
    _Totals | None, typer.Option(help="Skip a Total row or column, keep it as data, or take it as the sums.")
]
EmptyAsZero = Annotated[bool, typer.Option("--empty-as-zero", help="Read the matrix's empty cells as 0.")]
Separator = Annotated[
    str | None, typer.Option(metavar="CHAR", help="The matrix's separator: a character, tab or space.")
]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The files' decimal mark.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of files that are not in Unicode.")
]


def check_tol(tol: float) -> None:
    if not 0 < tol < 1:
        raise CommandError(f"--tol must be above 0 and below 1, not {tol:g}")


def readings(
    labels: Labels,
    totals: Totals,
    separator: Separator,
    decimal: Decimal,
    encoding: Encoding,
    empty: float | None,
) -> tuple["MatrixReading", "MatrixReading"]:
    """How to read the matrix, and how to read its sums."""
    from dataclasses import replace

    from ...formats.matrices import MatrixReading

    of_sums = MatrixReading(
        encoding=encoding,
        decimal=None if decimal is None else {"point": ".", "comma": ","}[decimal],
        totals=None if totals is None else "keep" if totals == "keep" else "skip",
        warn=note,
    )
    of_matrix = replace(
        of_sums,
        separator=_SEPARATOR_NAMES.get(separator or "", separator),
        labels=None if labels is None else labels.value,
        empty=empty,
    )
    return of_matrix, of_sums
