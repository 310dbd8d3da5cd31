"""Matrix and vector files: delimited text, .npy and Matrix Market. Importing this loads numpy and scipy."""

import codecs
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, dropwhile

import numpy as np
from scipy import sparse

from ..text import FormatError, RowReader, RowWriter, TextFile, open_output, refuse_format
from ._grid import MOST_CELLS
from ._labelled import LabelledMatrix, LabelledVector, MatrixReading
from ._matrix_market import is_banner, read_matrix_market, write_matrix_market
from ._npy import is_npy, read_npy
from ._sheet import column_from_rows, matrix_from_rows

_DEFAULTS = MatrixReading()


def read_matrix(path: str, reading: MatrixReading = _DEFAULTS) -> LabelledMatrix:
    """The form is told from the contents. The path `-` is stdin."""
    matrix = _read(path, reading, lambda rows: matrix_from_rows(rows, reading))
    if matrix.values.ndim != 2 or 0 in matrix.values.shape:
        raise FormatError(f"{path} holds an array of shape {matrix.values.shape}, not a matrix")
    return matrix


def read_vector(
    path: str, reading: MatrixReading = _DEFAULTS, expected: Sequence[str] | None = None
) -> LabelledVector:
    """One row or column of values. The `expected` labels help to tell headings from data."""
    matrix = _read(path, reading, lambda rows: column_from_rows(rows, reading, expected))
    values = matrix.values
    if sum(length != 1 for length in values.shape) > 1:
        raise FormatError(f"{path} holds an array of shape {values.shape}, not one row or column")
    return LabelledVector(
        (values.toarray() if sparse.issparse(values) else values).ravel(), matrix.row_labels
    )


def _read(
    path: str, reading: MatrixReading, from_rows: Callable[[RowReader], LabelledMatrix]
) -> LabelledMatrix:
    if is_npy(path):
        return LabelledMatrix(read_npy(path), form="npy")
    with TextFile(path, reading.encoding, reading.warn) as text:
        rest = dropwhile(lambda line: not line[1].strip(), text)
        first = next(rest, None)
        if first is None:
            raise FormatError(f"{text.name} is empty")
        lines = chain([first], rest)
        if is_banner(first[1]):
            return LabelledMatrix(read_matrix_market(lines, text.name), form="mtx")
        if first[1][1:6] == "NUMPY":
            raise FormatError(f"{text.name} is .npy data, which must come as a file and not through a pipe")
        if "\0" in first[1]:
            raise FormatError(f"{text.name} is not CSV, TSV, .npy or Matrix Market; save it as one of them")
        if _suffix(path) in ("npy", "mtx"):
            # Read as text, the coordinates of a file without its banner would pass for a matrix.
            raise FormatError(f"{text.name} does not start as a .{_suffix(path)} file must")
        return from_rows(RowReader(lines, text.name, reading.separator, reading.decimal))


def write_matrix(
    path: str,
    matrix: LabelledMatrix,
    keep: Iterable[str | None] = (),
    warn: Callable[[str], None] = _DEFAULTS.warn,
) -> None:
    """The suffix chooses the form, or else the matrix's own does. `keep` is as for `open_output`."""
    matrix = _in_form_for(path, matrix)
    values, labels = matrix.values, [*(matrix.row_labels or ()), *(matrix.col_labels or ())]
    m, n = values.shape
    if sparse.issparse(values) and matrix.form != "mtx" and m * n > MOST_CELLS:
        raise FormatError(f"{path} would spell out all {m * n:,} cells of a sparse matrix; write .mtx")
    if labels and matrix.form != "text":
        warn(f"{path}: a .{matrix.form} file has no place for the labels; rows and columns keep their order")
    with open_output(path, keep) as file:
        if matrix.form == "mtx":
            write_matrix_market(file, values)
        elif matrix.form == "npy":
            np.save(file, values.toarray() if sparse.issparse(values) else values, allow_pickle=False)
        else:
            if path != "-" and not all(label.isascii() for label in [matrix.corner, *labels]):
                file.write(codecs.BOM_UTF8)  # without it Excel assumes a code page
            _write_rows(RowWriter(file, matrix.separator, matrix.decimal), matrix)


def write_vector(path: str, vector: LabelledVector, keep: Iterable[str | None] = ()) -> None:
    """One value a row, after its label."""
    write_matrix(path, LabelledMatrix(vector.values[:, None], vector.labels), keep)


def _write_rows(writer: RowWriter, matrix: LabelledMatrix) -> None:
    values, row_labels = matrix.values, matrix.row_labels
    if matrix.col_labels:
        writer.write([matrix.corner, *matrix.col_labels] if row_labels else matrix.col_labels)
    compressed = values.tocsr() if sparse.issparse(values) else None
    for i in range(values.shape[0]):
        row = (values[i] if compressed is None else compressed[[i]].toarray()[0]).tolist()
        writer.write([row_labels[i], *row] if row_labels else row)


def _suffix(path: str) -> str:
    return path.lower().removesuffix(".gz").rpartition(".")[2] if "." in path else ""


def _in_form_for(path: str, matrix: LabelledMatrix) -> LabelledMatrix:
    match _suffix(path):
        case "npy":
            return replace(matrix, form="npy")
        case "mtx":
            return replace(matrix, form="mtx")
        case "tsv":
            return replace(matrix, form="text", separator="\t")
        case "csv" if matrix.separator not in ",;":
            return replace(matrix, form="text", separator=";" if matrix.decimal == "," else ",")
        case "csv":
            return replace(matrix, form="text")
    refuse_format(path, ".csv, .tsv, .npy or .mtx", ".parquet", ".json", ".jsonl")
    return replace(matrix, form="text") if path == "-" and matrix.form == "npy" else matrix
