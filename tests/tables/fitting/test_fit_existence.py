"""Whether a fit exists, against one linear programme a cell."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from beliefmgr import Infeasible, tables

PAIRS = [(0, 1), (0, 2), (1, 2)]


def forced_by_brute_force(seed, matrix, target):
    """The cells whose largest feasible value is zero, or None if nothing is feasible."""
    bounds = [(0, 1e3 if value else 0) for value in seed.flat]
    largest = [linprog(-unit, A_eq=matrix, b_eq=target, bounds=bounds).fun for unit in np.eye(seed.size)]
    if largest[0] is None:
        return None
    return np.argwhere((np.reshape(largest, seed.shape) > -1e-9) & (seed > 0)).tolist()


@pytest.mark.parametrize("case", range(30))
def test_verdict_and_zeros_agree_with_brute_force(case):
    rng, shape = np.random.default_rng(case), (2, 3, 2)
    seed = 10 ** rng.uniform(-9, 0, shape) * (rng.random(shape) < 0.9)
    truth = rng.integers(1, 4, shape) * (rng.random(shape) < 0.7)
    margins = {axes: truth.sum(axis=3 - sum(axes)) for axes in PAIRS[: 1 + case % 3]}
    extra = rng.integers(-1, 2, (case % 2, 12))
    cells = np.eye(12).reshape(*shape, 12)
    matrix = np.vstack([*(cells.sum(axis=3 - sum(axes)).reshape(-1, 12) for axes in margins), extra])
    problem = seed, margins, (extra, extra @ truth.ravel())
    forced, verdict = forced_by_brute_force(seed, matrix, matrix @ truth.ravel()), tables.check_fit(*problem)
    if forced is None:
        assert verdict.kind == "infeasible"
        with pytest.raises(Infeasible):
            tables.fit(*problem)
    else:
        assert (verdict.kind, verdict.forced_zeros.tolist()) == ("almost" if forced else "exact", forced)
        assert tables.fit(*problem).forced_zeros.tolist() == forced


@pytest.mark.parametrize("repeat", [1, 7])
def test_pair_margins_that_agree_may_still_have_no_table(repeat):
    margins = dict.fromkeys(PAIRS, np.kron([[0.1, 0.4], [0.4, 0.1]], np.ones((repeat, repeat))))
    with pytest.raises(Infeasible, match="no cell negative"):
        tables.fit(np.ones((2 * repeat,) * 3), margins)


def test_the_programme_finds_the_same_conflict():
    verdict = tables.check_fit(np.ones((2, 2, 2)), dict.fromkeys(PAIRS, ((0.1, 0.4), (0.4, 0.1))))
    assert verdict.kind == "infeasible"
    assert "out of reach" in verdict.cause


@pytest.mark.parametrize(
    ("seed", "margins", "constraints", "cause"),
    [
        (np.eye(2), {0: [1, 2], 1: [2, 1]}, None, "needs 2 from"),
        (np.ones((2, 2, 2)), {0: 1, 2: 2}, None, r"margin \(0,\) total 2 but .* total 4"),
        (np.ones((2, 2, 2)), {(0, 1): [[1, 1], [1, 2]], (0, 2): 1}, None, "at index 1 of axis 0"),
        (np.ones((2, 2)), {0: [1, -1]}, None, "row 1 is -1"),
        ([[1, 1], [0, 0]], {0: 1}, None, "row 1 needs 1"),
        (np.ones((2, 2)), {0: 1, 1: [3, np.nan]}, None, "column 0"),
        (
            np.ones((2, 2)),
            {0: 1, 1: 1},
            ([1, 0, 0, 1], 2.5),
            "constraint 0 is out of reach by at least 0.[45]",
        ),
        (np.ones(2), None, ([[1, 1], [2, 2]], [1, 3]), "constraint 0 and constraint 1|1 and constraint 0"),
    ],
)
def test_no_solution_names_its_cause(seed, margins, constraints, cause):
    with pytest.raises(Infeasible, match=cause) as raised:
        tables.fit(seed, margins, constraints)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    assert tables.check_fit(seed, margins, constraints).kind == "infeasible"


def test_a_matrix_is_judged_by_flow():
    verdict = tables.check_fit([[1, 1], [0, 1]], {0: 1, 1: 1})
    assert (verdict.kind, verdict.forced_zeros.tolist()) == ("almost", [[0, 1]])


def test_existence_margin():
    seed = np.array([[5, 1e-6], [1e-3, 4]])
    assert tables.existence_margin(seed, {0: [1, 1], 1: [1, 1]}) == 4
    assert tables.existence_margin(seed, {0: [2, 1], 1: [1, 2]}) == 1e-6
    assert tables.existence_margin(seed, {0: [1, 2], 1: [2, np.nan]}) == 1e-3
    assert tables.existence_margin(seed, {0: 1, 1: 2}) == 0
    assert tables.existence_margin(seed) == np.inf


@pytest.mark.parametrize("case", [35, 41, 43, 69, 79, 107, 171, 313])
def test_tiny_sums_beside_a_count_on_its_bound_are_still_met(case):
    """Rounding in the large sums exceeds the smallest, which must not pass for a conflict."""
    rng = np.random.default_rng(case)
    m, n = rng.integers(4, 30, 2)
    seed = 10 ** rng.uniform(-13, 0, (m, n)) * (rng.random((m, n)) < rng.choice([0.1, 0.4]))
    seed[np.arange(m), rng.integers(n, size=m)] += 1
    seed /= seed.sum(axis=1, keepdims=True)
    rows, cols = rng.random(m) < 0.4, rng.random(n) < 0.4
    truth = seed * rng.lognormal(0, 3, seed.shape) * ~np.outer(rows, ~cols)
    count = tables.cell_sum(np.outer(rows, cols), truth[rows].sum())
    table = tables.fit(seed, {0: truth.sum(axis=1), 1: truth.sum(axis=0)}, count, tol=1e-10).table
    np.testing.assert_allclose(table.sum(axis=0), truth.sum(axis=0), rtol=1e-10)
    assert table[np.outer(rows, ~cols)].sum() <= 2e-10 * truth[rows].sum()
