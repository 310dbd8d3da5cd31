"""Least-squares adjustment of a table, or of linked tables, to known sums."""

from ._adjust import Adjustment, adjust, adjust_linked

__all__ = ["Adjustment", "adjust", "adjust_linked"]
