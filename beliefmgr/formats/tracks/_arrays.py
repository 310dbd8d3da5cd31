"""Embeddings and enrolments that a program hands over as arrays or data frames."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..text import FormatError, cell_text, is_frame
from ._embeddings import enrolment
from ._sightings import Notice
from .layout import name_column

if TYPE_CHECKING:
    from ..matrices import Floats


def vectors_from(given: Any, name: str) -> "Floats":
    """From an array, a frame of numbers, or one column that holds a vector or nothing in each row."""
    import numpy as np

    if is_frame(given) and len(given.columns) == 1:
        given = given[given.columns[0]]
    try:
        if hasattr(given, "to_list") or isinstance(given, list):
            rows = given if isinstance(given, list) else given.to_list()
            blank = [np.nan] * next((len(row) for row in rows if np.ndim(row)), 0)
            given = [row if np.ndim(row) or not blank else blank for row in rows]
        return np.asarray(given.to_numpy() if is_frame(given) else given, float)
    except (TypeError, ValueError):
        raise FormatError(f"{name} must hold rows of numbers, all of one length") from None


def enrolments_from(given: Any, name: str) -> list[Notice]:
    """From {identity: embeddings}, or from a frame with a column of names beside the embeddings."""
    if is_frame(given):
        labels = list(given.columns)
        if (index := name_column([cell_text(label) for label in labels])) is None:
            raise FormatError(f"{name} needs a column `identity` beside the embeddings")
        identities = given[labels.pop(index)].to_list()
        vectors, given = vectors_from(given[labels], name), defaultdict(list)
        for identity, vector in zip(identities, vectors, strict=True):
            given[identity].append(vector)
    if not isinstance(given, Mapping) or not given:
        raise FormatError(f"{name} must be a path, a data frame, or a mapping from names to embeddings")
    return [
        enrolment(cell_text(identity), vectors_from(rows, f"{name}[{identity!r}]"), name)
        for identity, rows in given.items()
    ]
