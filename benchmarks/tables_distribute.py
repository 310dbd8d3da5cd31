"""`distribute` beside Fang and Tsao's Table I, and beside cvxpy: python -m benchmarks.tables_distribute."""

import time
import timeit
from functools import partial

import numpy as np

from beliefmgr.tables import distribute
from tests.tables.distribution.cases import problem

# A block shares a seed. It has a size, settings (quadratic, linear, demand, mu) and the paper's iterations.
_USUAL = [(0.01, 10, 1000, 0.5), (0.1, 10, 1000, 0.5), (1.0, 10, 1000, 0.5)]
_BLOCKS = [
    (10, _USUAL, (10, 10, 20)),
    (50, _USUAL, (8, 8, 17)),
    (100, [*_USUAL, (0.1, 100, 5000, 0.5), (1.0, 100, 5000, 0.5)], (7, 8, 10, 22, 36)),
    (
        100,
        [
            *_USUAL,
            (0.1, 10, 1000, 0.05),
            (0.1, 10, 1000, 5.0),
            (0.1, 100, 1000, 0.5),
            (0.1, 1, 1000, 0.5),
            (0.1, 10, 5000, 0.5),
            (0.1, 10, 100, 0.5),
        ],
        (9, 9, 16, 11, 16, 16, 7, 10, 8),
    ),
    (200, _USUAL, (12, 10, 11)),
    (300, _USUAL, (12, 10, 13)),
    (400, _USUAL, (24, 23, 28)),
    (400, _USUAL, (11, 10, 12)),
    (400, _USUAL, (12, 13, 24)),
    (400, _USUAL, (8, 9, 10)),
]


def table_one() -> None:
    print(
        "| Case | Size | Quadratic | Linear | Demand | mu | Paper | Ours | Gradient | ms |\n"
        + "|---" * 10
        + "|"
    )
    case = 0
    for seed, (size, settings, counts) in enumerate(_BLOCKS):
        for setting, theirs in zip(settings, counts, strict=True):
            case += 1
            _, rows, cols, *_ = arguments = problem(seed, size, *setting)
            # This tolerance implies the paper's rule, a gradient of norm at most 1e-5.
            solve = partial(distribute, *arguments, tol=1e-5 / np.linalg.norm([rows, cols]))
            result, seconds = solve(), min(timeit.repeat(solve, number=1, repeat=2))
            gradient = np.linalg.norm([result.table.sum(1) - rows, result.table.sum(0) - cols])
            cells = [
                case,
                size,
                *setting,
                theirs,
                result.iterations,
                f"{gradient:.0e}",
                f"{1000 * seconds:.0f}",
            ]
            print("|", " | ".join(map(str, cells)), "|")


def beside_cvxpy() -> None:
    import cvxpy as cp

    print(
        "\n| Quadratic | `distribute` | cvxpy | Ratio | Objectives differ by | Cells differ by |\n"
        + "|---" * 6
        + "|"
    )
    for setting in _USUAL:
        cost, rows, cols, quadratic, mu = arguments = problem(2, 100, *setting)
        ours = distribute(*arguments)
        seconds = min(timeit.repeat(partial(distribute, *arguments), number=1, repeat=10))
        times = []
        for _ in range(2):
            x = cp.Variable(cost.shape)
            terms = -mu * cp.entr(x) + cp.multiply(cost, x) + cp.multiply(quadratic / 2, cp.square(x))
            model = cp.Problem(cp.Minimize(cp.sum(terms)), [x.sum(axis=1) == rows, x.sum(axis=0) == cols])
            start = time.perf_counter()
            model.solve(solver="CLARABEL")
            times.append(time.perf_counter() - start)
        # cvxpy's slightly negative cells would make its own objective infinite.
        print(
            f"| {setting[0]} | {1000 * seconds:.1f} ms | {1000 * min(times):.0f} ms "
            f"| {min(times) / seconds:.0f} | {abs(model.solution.opt_val / ours.objective - 1):.0e} "
            f"| {np.abs(x.value - ours.table).max() / ours.table.max():.0e} |"
        )


if __name__ == "__main__":
    table_one()
    beside_cvxpy()
