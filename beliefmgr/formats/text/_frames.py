"""pandas and polars frames to rows of text, and back with more columns. Neither library is imported first."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ._delimited import Row
from ._tabular import Tabular
from ._typed import cell_text


def is_frame(value: object) -> bool:
    return _is_from(value, "pandas") or _is_from(value, "polars")


def _is_from(value: object, library: str) -> bool:
    return library in sys.modules and isinstance(value, sys.modules[library].DataFrame)


def frame_rows(frame: Any, name: str) -> Tabular:
    """The levels of a pandas index that have names count as columns."""
    if _is_from(frame, "polars"):
        labels = list(frame.columns)
        columns = [_polars_values(frame[label]) for label in labels]
        headless = any(  # polars counts from 0 or from 1, depending on its release
            labels == [f"column_{k}" for k in range(first, first + len(labels))] for first in (0, 1)
        )
    else:
        # DeepLabCut's top level names the network.
        labels = list(
            frame.columns.droplevel("scorer") if "scorer" in frame.columns.names[:-1] else frame.columns
        )
        columns = [_pandas_values(frame.iloc[:, k]) for k in range(len(labels))]
        headless = labels == list(range(len(labels)))
        for level, label in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            label = "time" if label is None and values.dtype.kind in "mM" else label
            if label is not None and label not in labels:
                labels.append(label)
                columns.append(_pandas_values(values))
    rows = [] if headless else [Row(0, [_heading(label) for label in labels])]
    for number, values in enumerate(zip(*columns, strict=True), 1):
        if any(cells := [cell_text(value).strip() for value in values]):
            rows.append(Row(number, cells))
    return Tabular(name, rows)


def with_columns(frame: Any, columns: Mapping[str, Sequence[Any]], numeric: Sequence[str]) -> Any:
    """A copy with these columns after its own. They hold text, unless they are listed as `numeric`."""
    if _is_from(frame, "polars"):
        polars = sys.modules["polars"]
        return frame.with_columns(
            polars.Series(heading, values, polars.Float64 if heading in numeric else polars.String)
            for heading, values in columns.items()
        )
    pandas, result = sys.modules["pandas"], frame.copy()
    for heading, values in columns.items():
        result[heading] = pandas.Series(values, frame.index, float if heading in numeric else object).array
    return result


def _heading(label: Any) -> str:
    return ".".join(filter(None, map(cell_text, label))) if isinstance(label, tuple) else cell_text(label)


def _polars_values(series: Any) -> list[Any]:
    return [None] * len(series) if series.dtype.is_nested() else series.to_list()


def _pandas_values(series: Any) -> list[Any]:
    # A cell that holds an array, such as an embedding, plays no role and would be slow to spell out.
    return [
        None if missing or getattr(value, "ndim", 0) or isinstance(value, list) else value
        for value, missing in zip(series.tolist(), series.isna().tolist(), strict=True)
    ]
