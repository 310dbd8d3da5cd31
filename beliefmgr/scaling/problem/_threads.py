"""A second core for passes over large dense matrices.

The rows are always cut at the same place, so a result does not depend on whether a second core was free.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Part = TypeVar("Part")

LARGE = 600_000  # entries from which half a pass takes longer than waking a thread


def _start_afresh() -> None:
    global _pool
    _pool = ThreadPoolExecutor(1, "beliefmgr-scaling")  # its thread starts on first use


_pool: ThreadPoolExecutor
_start_afresh()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


def in_halves(work: Callable[[int, int], Part], m: int, n: int) -> list[Part]:
    """The results of `work(first, last)` over ranges that cover the rows of an m x n matrix."""
    if m * n < LARGE:
        return [work(0, m)]
    middle = m // 2
    try:
        second = _pool.submit(work, middle, m)
    except RuntimeError:  # the interpreter is shutting down
        return [work(0, middle), work(middle, m)]
    first = work(0, middle)
    return [first, work(middle, m) if second.cancel() else second.result()]
