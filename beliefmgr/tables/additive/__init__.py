"""Row and column effects: median polish, and fits in the L1 and other norms."""

from ._centres import Median
from ._l1 import L1Verdict, check_l1, fit_l1
from ._layout import AdditiveFit
from ._polish import polish

__all__ = ["AdditiveFit", "L1Verdict", "Median", "check_l1", "fit_l1", "polish"]
