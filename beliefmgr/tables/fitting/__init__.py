"""Proportional fitting to known sums, and whether such a fit exists."""

from ._existence import Existence, check_fit, existence_margin
from ._fit import Fit, fit

__all__ = ["Existence", "Fit", "check_fit", "existence_margin", "fit"]
