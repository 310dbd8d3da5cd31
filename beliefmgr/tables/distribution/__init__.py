"""Trip distribution: the table of greatest entropy under sums and costs."""

from ._distribute import Distribution, distribute

__all__ = ["Distribution", "distribute"]
