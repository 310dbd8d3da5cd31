"""Tables in, tables out: fitting, adjusting, distributing and polishing to known sums."""

from ._builders import cell_sum, group_sums, tied_sums

__all__ = [
    "cell_sum",
    "group_sums",
    "tied_sums",
]
