"""The commands that work on matrix files: `scale` and `table`."""

from ._scale import scale
from ._table import table

__all__ = ["scale", "table"]
