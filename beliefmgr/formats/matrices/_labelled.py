"""Matrices and vectors with their labels, and how a file of them is to be read."""

import logging
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..text import FormatError, evenly_spaced

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class MatrixReading:
    """What a file cannot say about itself. None leaves it to be found out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None  # "." or ","
    labels: Literal["none", "rows", "cols", "both"] | None = None
    # A row or column named Total: "skip" sets it aside, "keep" makes it data, None skips it if it adds up.
    totals: Literal["skip", "keep"] | None = None
    empty: float | None = None  # the value of an empty cell, such as 0 or NaN; None refuses it
    warn: Callable[[str], None] = logging.getLogger("beliefmgr").warning


@dataclass(frozen=True)
class LabelledMatrix:
    values: Any  # floats: a 2-D array, or a sparse array if the file was sparse
    row_labels: Sequence[str] | None = None
    col_labels: Sequence[str] | None = None
    corner: str = ""  # the cell above the row labels
    row_totals: Floats | None = None  # a totals column that was set aside
    col_totals: Floats | None = None
    form: Literal["text", "npy", "mtx"] = "text"
    separator: str = ","
    decimal: str = "."


@dataclass(frozen=True)
class LabelledVector:
    values: Floats
    labels: Sequence[str] | None = None

    def in_order_of(self, labels: Sequence[str] | None, count: int, name: str, noun: str) -> Floats:
        """A value for each of `count` rows or columns: by label, or by position if the vector has none."""
        if self.labels is None:
            if len(self.values) != count:
                raise FormatError(f"{name} has {len(self.values)} values, but there are {count} {noun}s")
            return self.values
        if labels is None:
            raise FormatError(
                f"{name} has labels ({_some(self.labels)}), but the {noun}s have none to match; "
                "give the values alone, or --decimal comma if these are halves of numbers"
            )
        own, wanted = list(self.labels), list(labels)
        if set(own) != set(wanted):
            own, wanted = [loosely(label) for label in own], [loosely(label) for label in wanted]
        for keys, shown, holder in ((own, self.labels, "values"), (wanted, labels, f"{noun}s")):
            last = {key: index for index, key in enumerate(keys)}
            if twice := [shown[index] for index, key in enumerate(keys) if last[key] != index]:
                raise FormatError(f"{name} cannot be matched by label: two {holder} are {twice[0]!r}")
        position, known = {key: index for index, key in enumerate(own)}, set(wanted)
        faults = []
        if absent := [label for label, key in zip(labels, wanted, strict=True) if key not in position]:
            faults.append(f"has no value for {noun} {_some(absent)}")
        if extra := [label for label, key in zip(self.labels, own, strict=True) if key not in known]:
            faults.append(f"names {_some(extra)}, which no {noun} is called")
        if faults:
            raise FormatError(f"{name} {' and '.join(faults)}")
        return self.values[[position[key] for key in wanted]]


def loosely(label: str) -> str:
    """The label without the differences of case, spacing and Unicode form that retyping brings."""
    return " ".join(unicodedata.normalize("NFKC", evenly_spaced(label)).casefold().split())


def _some(labels: Sequence[str]) -> str:
    return ", ".join(map(repr, labels[:5])) + (f" and {len(labels) - 5} more" if len(labels) > 5 else "")
