"""`tables.fit` against ipfn, and on small blocks with a sum on its bound: python -m benchmarks.tables_fit"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from ipfn.ipfn import ipfn

from beliefmgr import tables

PAIRS = [(0, 1), (0, 2), (1, 2)]
TOL = 1e-9


def best_time(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def pair_margins(table: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    return {axes: table.sum(axis=3 - sum(axes)) for axes in PAIRS}


def against_ipfn(name: str, seed: np.ndarray, truth: np.ndarray) -> None:
    margins = pair_margins(truth)

    def rival() -> np.ndarray:
        targets, axes = list(margins.values()), [list(pair) for pair in PAIRS]
        return ipfn(seed.copy(), targets, axes, convergence_rate=TOL, rate_tolerance=0).iteration()

    def error(table: np.ndarray) -> float:
        return max(np.abs(sums / margins[axes] - 1).max() for axes, sums in pair_margins(table).items())

    ours, found = best_time(lambda: tables.fit(seed, margins, tol=TOL), 5)
    theirs, table = best_time(rival, 2)
    print(
        f"{name}: fit {ours:.3f} s ({found.sweeps} sweeps, error {error(found.table):.1e}), "
        f"ipfn {theirs:.2f} s (error {error(table):.1e}), ratio {theirs / ours:.0f}"
    )


def counted_block(rng: np.random.Generator, rows: int, cols: int, on_bound: bool) -> tuple[Any, ...]:
    """A sparse seed with entries from 1e-13 to 1, its own margins, and a sum over a corner."""
    seed = 10 ** rng.uniform(-13, 0, (rows, cols)) * (rng.random((rows, cols)) < 0.3)
    seed[np.arange(rows), np.arange(rows) % cols] += 1
    corner = np.zeros(seed.shape, bool)
    corner[: rows // 3, : cols // 2] = True
    other = seed * rng.lognormal(0, 1, seed.shape)
    if on_bound:
        other[: rows // 3, cols // 2 :] = 0  # the corner holds all of its rows
    return seed, {0: other.sum(axis=1), 1: other.sum(axis=0)}, tables.cell_sum(corner, other[corner].sum())


def main() -> None:
    rng, shape = np.random.default_rng(0), (100, 100, 100)
    against_ipfn("100x100x100, uniform", rng.random(shape), rng.random(shape))
    against_ipfn("100x100x100, lognormal", rng.lognormal(0, 2, shape), rng.lognormal(0, 2, shape))
    for rows, cols in (10, 10), (30, 25), (100, 80):
        for on_bound in False, True:
            problems = [counted_block(rng, rows, cols, on_bound) for _ in range(20)]
            times = [best_time(partial(tables.fit, *problem, tol=1e-10), 3)[0] * 1e3 for problem in problems]
            where = "on its bound" if on_bound else "inside"
            print(f"{rows}x{cols}, sum {where}: median {np.median(times):.1f} ms, worst {max(times):.1f} ms")


if __name__ == "__main__":
    main()
