"""Tables in, tables out: fitting, adjusting, distributing and polishing to known sums."""

from ._adjust import Adjustment, adjust, adjust_linked
from ._builders import cell_sum, group_sums, tied_sums
from ._distribute import Distribution, distribute
from ._existence import Existence, check_fit, existence_margin
from ._fit import Fit, fit
from ._l1 import L1Verdict, check_l1, fit_l1
from ._layout import AdditiveFit
from ._polish import polish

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
