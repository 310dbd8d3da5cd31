"""Tables in, tables out: fitting, adjusting, distributing and polishing to known sums."""

from .additive._l1 import L1Verdict, check_l1, fit_l1
from .additive._layout import AdditiveFit
from .additive._polish import polish
from .adjustment._adjust import Adjustment, adjust, adjust_linked
from .distribution._distribute import Distribution, distribute
from .fitting._existence import Existence, check_fit, existence_margin
from .fitting._fit import Fit, fit
from .shared._builders import cell_sum, group_sums, tied_sums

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
