"""`fit_l1` beside HiGHS on square tables: python -m benchmarks.tables_polish [SIZE]."""

import sys
import timeit
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from beliefmgr.tables import fit_l1


def by_highs(table: np.ndarray, method: str) -> float:
    """The dual programme, with one equation a row and column. HiGHS is far slower on the primal."""
    m, n = table.shape
    sums = sparse.vstack(
        [sparse.kron(sparse.eye(m), np.ones((1, n))), sparse.kron(np.ones((1, m)), sparse.eye(n))], "csr"
    )
    sums.eliminate_zeros()
    return -linprog(-table.ravel(), A_eq=sums, b_eq=np.zeros(m + n), bounds=(-1, 1), method=method).fun


def main(size: int = 200) -> None:
    rng, shape = np.random.default_rng(0), (size, size)
    effects = 5 * rng.normal(size=(size, 1)) + 5 * rng.normal(size=size)
    cases = {
        "Normal noise": effects + rng.normal(size=shape),
        "Cauchy noise": effects + rng.standard_cauchy(shape),
        "Integers 0 to 9": rng.integers(0, 10, shape).astype(float),
        "A product, not additive": np.outer(rng.normal(size=size), rng.normal(size=size)),
    }
    print("| Table | `fit_l1` | HiGHS | Ratio | Sums differ by |\n" + "|---" * 5 + "|")
    for name, table in cases.items():
        loss, best = fit_l1(table).loss, by_highs(table, "highs-ipm")
        ours = min(timeit.repeat(partial(fit_l1, table), number=1, repeat=7))
        theirs = min(
            min(timeit.repeat(partial(by_highs, table, method), number=1, repeat=2))
            for method in ("highs-ds", "highs-ipm")
        )
        print(
            f"| {name} | {1000 * ours:.0f} ms | {1000 * theirs:.0f} ms | {theirs / ours:.0f} "
            f"| {abs(loss / best - 1):.0e} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
