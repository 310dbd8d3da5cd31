"""Sums as an option gives them: one number, a list or a file."""

import os
import re
from collections.abc import Sequence

import numpy as np

from ...formats import parse_number
from ...formats.matrices import Floats, LabelledVector, MatrixReading, read_vector
from ..console import CommandError


def read_sums(
    option: str, given: str, noun: str, labels: Sequence[str] | None, count: int, reading: MatrixReading
) -> tuple[Floats, bool]:
    """One sum for each of `count` rows or columns, and whether `given` named a file."""
    listed = _listed(given)
    if listed is None:
        if given != "-" and not os.path.exists(given):
            raise CommandError(f"{option}: {given!r} is neither a file nor a list such as 1,2 or a=1,b=2")
        source = "stdin" if given == "-" else given
        return read_vector(given, reading, labels).in_order_of(labels, count, source, noun), True
    if listed.labels is None and len(listed.values) == 1:
        return np.full(count, listed.values[0]), False
    return listed.in_order_of(labels, count, option, noun), False


def _listed(text: str) -> LabelledVector | None:
    """The sums in 1,2,3 or a=1,b=2, or None for any other text. Between semicolons, 1,5 is one and a half."""
    if "=" in text and os.path.exists(text):
        return None
    between = ";" if ";" in text else "," if "=" in text else r"\s*,\s*|\s+"
    items = [item.rpartition("=") for item in re.split(between, text.strip(" ,;"))]
    values = [parse_number(value.strip().replace(",", ".")) for _, _, value in items]
    labels = [label.strip() for label, equals, _ in items if equals]
    if None in values or 0 < len(labels) < len(items):
        return None
    return LabelledVector(np.array(values), labels or None)
