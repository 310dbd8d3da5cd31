"""Tables in, tables out: fitting, adjusting, distributing and polishing to known sums."""

from .additive import AdditiveFit, L1Verdict, check_l1, fit_l1, polish
from .adjustment import Adjustment, adjust, adjust_linked
from .distribution import Distribution, distribute
from .fitting import Existence, Fit, check_fit, existence_margin, fit
from .shared import cell_sum, group_sums, tied_sums

__all__ = [
    "AdditiveFit",
    "Adjustment",
    "Distribution",
    "Existence",
    "Fit",
    "L1Verdict",
    "adjust",
    "adjust_linked",
    "cell_sum",
    "check_fit",
    "check_l1",
    "distribute",
    "existence_margin",
    "fit",
    "fit_l1",
    "group_sums",
    "polish",
    "tied_sums",
]
