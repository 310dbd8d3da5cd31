"""`fit` against published tables, closed forms and a general optimiser."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

from beliefmgr import NotConverged, project, tables

PAIRS = [(0, 1), (0, 2), (1, 2)]


def margins_of(table, all_axes):
    return {axes: table.sum(axis=tuple(set(range(table.ndim)) - set(axes))) for axes in all_axes}


def plain_fitting(seed, margins, sweeps=300):
    table = seed.copy()
    for _, (axes, target) in itertools.product(range(sweeps), margins.items()):
        others = tuple(set(range(seed.ndim)) - set(axes))
        table *= np.expand_dims(target, others) / table.sum(axis=others, keepdims=True)
    return table


def test_four_by_four_and_its_growth_factors():
    """The example of ProportionalFitting.jl's README."""
    seed = [[40, 30, 20, 10], [35, 50, 100, 75], [30, 80, 70, 120], [20, 30, 40, 50]]
    found = tables.fit(seed, {(1,): [200, 300, 400, 100], (0,): [150, 300, 400, 150]})
    assert_allclose(found.table[0], [64.5585, 46.2325, 35.3843, 3.82473], atol=5e-4)
    rows = [0.9986403503185242, 0.8833622306385376, 1.1698911437112522, 0.8895042701910321]
    cols = [1.616160156063788, 1.5431801747375655, 1.771623700829941, 0.38299396265192226]
    assert_allclose(np.outer(found.factors[0,], found.factors[1,]), np.outer(rows, cols), atol=1e-8)


def test_a_target_is_indexed_in_the_order_of_its_axes():
    found = tables.fit(np.ones((2, 2, 2)), {(2, 0): [[2, 4], [6, 8]]})
    assert_allclose(found.table.sum(axis=1), [[2, 6], [4, 8]])
    assert_allclose(found.factors[2, 0], [[1, 2], [3, 4]])


def test_overlapping_margins_have_a_closed_form():
    first, second = np.array([[1, 3], [2, 4], [5, 5], [3, 1], [4, 2]]), np.array([[4, 6], [6, 4], [5, 5]])
    found = tables.fit(np.ones((5, 2, 3)), {(0, 1): first, (2, 1): second})
    assert_allclose(found.table, np.einsum("ij,kj->ijk", first, second) / 15)


@pytest.mark.parametrize("missing", [np.nan, None])
def test_missing_targets_are_unconstrained(missing):
    found = tables.fit(np.ones((2, 3)), {0: [40, 60], 1: [missing, 10, missing]})
    assert_allclose(found.table, [[18, 4, 18], [27, 6, 27]])
    assert_array_equal(found.factors[1,][[0, 2]], 1)


def test_without_sums_the_seed_is_returned():
    seed = np.array([[0.1, 0.0], [3.0, 7.0]])
    assert_array_equal(tables.fit(seed).table, seed)
    assert_array_equal(tables.fit(seed, {0: [5, np.nan]}).table[1], seed[1])


def test_groups_fit_as_the_table_with_each_group_merged():
    seed = np.random.default_rng(0).random((4, 3))
    groups = tables.group_sums(seed.shape, 0, [[0, 1], [2, 3]], [4, 2])
    merged = seed.reshape(2, 2, 3).sum(axis=1)
    growth = project(merged, [4, 2], [1, 2, 3]).matrix / merged
    assert_allclose(tables.fit(seed, {1: [1, 2, 3]}, groups).table, seed * growth.repeat(2, axis=0))


def test_a_sum_over_chosen_cells():
    found = tables.fit(np.ones((3, 3)), {0: 1, 1: 1}, tables.cell_sum(np.eye(3, dtype=bool), 2.4))
    assert_allclose(found.table, 0.1 + 0.7 * np.eye(3))
    assert_allclose(found.constraint_factors, [8])


def test_tied_sums_alone_give_the_geometric_mean():
    assert_allclose(tables.fit([[5, 1], [9, 2]], None, tables.tied_sums((2, 2))).table, [[5, 3], [3, 2]])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_general_constraints_agree_with_an_optimiser(form):
    rng = np.random.default_rng(1)
    seed, truth, matrix = rng.random(12) + 0.1, rng.random(12) + 0.1, rng.normal(size=(3, 12))
    expected = optimize.minimize(
        lambda x: x @ np.log(x / seed) - x.sum(),
        truth,
        jac=lambda x: np.log(x / seed),
        bounds=[(1e-9, None)] * 12,
        constraints=optimize.LinearConstraint(matrix, matrix @ truth, matrix @ truth),
        method="SLSQP",
        tol=1e-14,
    ).x
    found = tables.fit(seed.reshape(3, 4), constraints=(form(matrix), matrix @ truth))
    assert_allclose(found.table.ravel(), expected, atol=1e-6)
    assert_allclose(found.table.ravel(), seed * (found.constraint_factors**matrix.T).prod(axis=1))


@pytest.mark.parametrize("shape", [(3, 4, 5), (12, 13, 14)])
def test_reversibility_and_divisibility(shape):
    first, second, third = np.random.default_rng(2).lognormal(size=(3, *shape))
    forward = tables.fit(first, margins_of(second, PAIRS), tol=1e-12).table
    assert_allclose(forward, plain_fitting(first, margins_of(second, PAIRS)), rtol=1e-9)
    assert_allclose(tables.fit(forward, margins_of(first, PAIRS)).table, first, rtol=1e-7)
    onward = margins_of(third, PAIRS)
    assert_allclose(tables.fit(forward, onward).table, tables.fit(first, onward).table, rtol=1e-7)


def test_a_large_table_with_zero_and_missing_targets_is_a_product_of_its_factors():
    seed, truth = np.random.default_rng(3).random((2, 14, 13, 12))
    truth[0, 0] = 0
    margins = margins_of(truth, PAIRS)
    margins[1, 2][3] = np.nan
    found = tables.fit(seed, margins)
    assert_allclose(found.table, np.einsum("ijk,ij,ik,jk->ijk", seed, *found.factors.values()))
    assert_allclose(found.table.sum(axis=1), margins[0, 2], rtol=1e-9)
    assert found.forced_zeros.tolist() == [[0, 0, k] for k in range(12)]


def test_weakly_coupled_blocks_converge_where_plain_sweeps_do_not():
    rng = np.random.default_rng(4)
    side = np.arange(14) < 7
    within = (side[:, None, None] == side[:, None]) & (side[:, None] == side)
    seed = rng.random(within.shape) * np.where(within, 1, 1e-4)
    truth = seed * np.einsum("ij,ik,jk->ijk", *rng.lognormal(size=(3, 14, 14)))
    margins = margins_of(truth, PAIRS)
    assert_allclose(tables.fit(seed, margins, tol=1e-12).table, truth, rtol=1e-6)


def test_many_sums_with_a_constraint_use_the_partitioned_system():
    rng = np.random.default_rng(5)
    seed, chosen = rng.random((30, 420)), rng.random((30, 420)) < 0.2
    truth = seed * rng.lognormal(size=(30, 1)) * rng.lognormal(size=420) * np.where(chosen, 5, 1)
    found = tables.fit(seed, margins_of(truth, [(0,), (1,)]), tables.cell_sum(chosen, truth[chosen].sum()))
    assert_allclose(found.table, truth, rtol=1e-7)


@pytest.mark.parametrize("case", range(24))
def test_a_count_on_its_bound_splits_the_block(case):
    """If the first tracks hold all of the first identities, each part is scaled alone."""
    rng = np.random.default_rng(case)
    size = (6, 10, 30)[case % 3]
    seed = 10 ** rng.uniform(-13, 0, (size, size)) * (rng.random((size, size)) < 0.5) + np.eye(size)
    first = np.arange(size) < size // 3
    count = tables.cell_sum(np.outer(first, first), first.sum())
    found = tables.fit(seed, {0: 1, 1: 1}, count, tol=1e-10)
    apart = first[:, None] != first
    assert_allclose(found.table, project(seed * ~apart, tol=1e-12).matrix, atol=1e-9)
    assert not found.table[apart].any()
    assert found.residual <= 1e-10


@pytest.mark.parametrize(("seed_unit", "sum_unit"), [(1e-200, 1e100), (1e200, 1e-100)])
def test_units_do_not_matter(seed_unit, sum_unit):
    seed, truth = np.random.default_rng(6).random((2, 3, 3, 3))
    found = tables.fit(seed * seed_unit, margins_of(truth * sum_unit, PAIRS))
    assert_allclose(found.table / sum_unit, plain_fitting(seed, margins_of(truth, PAIRS)), rtol=1e-7)


def test_the_residual_is_measured_and_a_missed_tolerance_raises():
    seed, truth = np.random.default_rng(7).random((2, 5, 5, 5))
    margins = margins_of(truth, PAIRS)
    found = tables.fit(seed, margins, tol=1e-3)
    reached = margins_of(found.table, PAIRS)
    worst = max(np.abs(reached[axes] / margins[axes] - 1).max() for axes in PAIRS)
    assert found.residual == pytest.approx(worst, rel=1e-2)
    with pytest.raises(NotConverged):
        tables.fit(seed, margins, tol=1e-18)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [[1, -1]]}, r"seed\[0, 1\] is -1"),
        ({"seed": [[1, np.nan]]}, r"seed\[0, 1\] is nan"),
        ({"seed": []}, "a cell or more"),
        ({"margins": [[1, 1]]}, "must be a dict"),
        ({"margins": {2: 1}}, "axes 0 to 1"),
        ({"margins": {(0, -2): 1}}, "one axis twice"),
        ({"margins": {0: 1, (0,): 1}}, "twice"),
        ({"margins": {"rows": 1}}, "whole number"),
        ({"margins": {0: [1, 2, 3]}}, r"shape \(3,\)"),
        ({"margins": {0: [1, np.inf]}}, r"margins\[0\]\[1\] is inf"),
        ({"constraints": (np.ones((1, 5)), [1])}, "each of the 6 cells"),
        ({"constraints": (np.ones((1, 6)), [1, 2])}, "G has 1 row"),
        ({"constraints": (np.full((1, 6), np.nan), [1])}, r"G\[0, 0\] is nan"),
        ({"constraints": np.ones(6)}, "must be a pair"),
        ({"tol": 0}, "tol must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tables.fit(**{"seed": np.ones((2, 3))} | arguments)


def test_builders_refuse_bad_input():
    with pytest.raises(ValueError, match=r"groups\[1\]"):
        tables.group_sums((2, 3), 0, [[0], [2]], [1, 1])
    with pytest.raises(ValueError, match="totals has shape"):
        tables.group_sums((2, 3), 0, [[0], [1]], [1, 1, 1])
    with pytest.raises(ValueError, match="one length"):
        tables.tied_sums((2, 3))


def test_importing_the_top_package_leaves_tables_unloaded():
    code = "import sys, beliefmgr; sys.exit('beliefmgr.tables' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
