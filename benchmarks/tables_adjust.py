"""`tables.adjust` at the sizes of Harthoorn and van Dalen's examples: python -m benchmarks.tables_adjust"""

import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from beliefmgr import tables


def make_and_use(rng: np.random.Generator, keep_signs: bool = False) -> Callable[[], Any]:
    """Two full 300x2500 tables with uncertain margins. 250 rows, 2350 columns and the total are shared."""
    truth = rng.lognormal(0, 1.5, (300, 2500))
    estimates = [truth * rng.lognormal(0, 0.2, truth.shape) for _ in range(2)]
    margins = [
        {axis: truth.sum(axis=1 - axis) * rng.lognormal(0, 0.02, truth.shape[axis]) for axis in (0, 1)}
        for _ in range(2)
    ]
    return lambda: tables.adjust_linked(
        estimates,
        (1.0, 1.0) if keep_signs else (None, None),
        margins,
        rows=range(250),
        cols=range(2350),
        total=True,
        margin_variances=margins,
        keep_signs=keep_signs,
    )[0]


def one_table(rng: np.random.Generator, shape: tuple[int, ...]) -> Callable[[], Any]:
    """Exact sums along every axis."""
    truth, axes = rng.lognormal(0, 1.5, shape), range(len(shape))
    margins = {tuple(other for other in axes if other != axis): truth.sum(axis=axis) for axis in axes}
    estimate = truth * rng.lognormal(0, 0.2, shape)
    return lambda: tables.adjust(estimate, None, margins)


CASES: dict[str, Callable[[np.random.Generator], Callable[[], Any]]] = {
    "make and use, 2 x 300x2500": make_and_use,
    "the same, equal variances, keep_signs": lambda rng: make_and_use(rng, keep_signs=True),
    "300x2500": lambda rng: one_table(rng, (300, 2500)),
    "80x30x13": lambda rng: one_table(rng, (80, 30, 13)),
    "80x45x30": lambda rng: one_table(rng, (80, 45, 30)),
    "100x100x100": lambda rng: one_table(rng, (100, 100, 100)),
}


def measure(name: str) -> None:
    call = CASES[name](np.random.default_rng(0))
    start = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}: {seconds:.2f} s, peak {peak:.0f} MB, residual {result.residual:.1e}, "
        f"{len(result.held_at_zero)} cells held"
    )


def main() -> None:
    for name in CASES:  # a process each, so that the peak is the case's own
        process = multiprocessing.get_context("spawn").Process(target=measure, args=(name,))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
