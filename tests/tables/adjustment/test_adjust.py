"""`adjust` against published tables, closed forms, a dense solve and brute force."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from beliefmgr import Infeasible, tables
from beliefmgr.tables.shared import _partition


def sum_rows(shape, axes):
    """The matrix that gives the flattened margin on `axes`."""
    matrix = np.ones((1, 1))
    for axis, length in enumerate(shape):
        matrix = np.kron(matrix, np.eye(length) if axis in axes else np.ones((1, length)))
    return matrix


def dense_answer(values, variance, matrix, target, sum_variance=0.0):
    """The unpartitioned system of the multipliers."""
    values, variance = np.ravel(values), np.ravel(variance)
    system = (matrix * variance) @ matrix.T + np.eye(len(matrix)) * sum_variance
    multipliers = linalg.lstsq(system, target - matrix @ values, cond=1e-11, lapack_driver="gelsy")[0]
    return values + variance * (multipliers @ matrix)


def test_a_fixed_cell():
    """The tsraking example of Statistics Canada's G-Series."""
    table, variance = [[12, 14, 13], [20, 20, 24]], [[12, 14, 13], [20, 0, 24]]
    found = tables.adjust(table, variance, {0: [40, 53], 1: [30, 31, 32]})
    assert_allclose(found.table, [[14.31298, 11, 14.68702], [15.68702, 20, 17.31298]], atol=1e-5)
    assert found.table[1, 1] == 20
    assert found.residual < 1e-14


def test_an_accounting_identity():
    """The tsbalancing example of G-Series."""
    found = tables.adjust([15, 10, 10], [15, 10, 0], constraints=([[1, -1, -1]], [0]))
    assert_allclose(found.table, [18, 8, 10])
    assert found.objective == pytest.approx(9 / 15 + 4 / 10)


def test_equal_variances_give_the_additive_adjustment():
    table, truth = np.random.default_rng(0).normal(size=(2, 4, 7))
    gap = truth - table
    found = tables.adjust(table, 1, {0: truth.sum(axis=1), 1: truth.sum(axis=0)})
    assert_allclose(found.table, table + gap.mean(axis=1, keepdims=True) + gap.mean(axis=0) - gap.mean())


def test_the_default_variance_is_the_size_of_each_cell():
    assert_allclose(tables.adjust([-2, 0, 6], margins={(): 8}).table, [-1, 0, 9])


def test_uncertain_sums_are_the_bordered_table_of_the_paper():
    rng = np.random.default_rng(1)
    bordered, variance = rng.random((2, 4, 5)) + 0.5
    bordered[-1, :-1] *= -3
    bordered[:-1, -1] *= -4
    matrix = np.vstack([sum_rows((4, 5), (0,))[:-1], sum_rows((4, 5), (1,))[:-1]])
    expected = dense_answer(bordered, variance, matrix, np.zeros(7)).reshape(4, 5)
    found = tables.adjust(
        bordered[:-1, :-1],
        variance[:-1, :-1],
        {0: -bordered[:-1, -1], 1: -bordered[-1, :-1]},
        margin_variance={0: variance[:-1, -1], 1: variance[-1, :-1]},
    )
    assert_allclose(found.table, expected[:-1, :-1])
    assert_allclose(found.margins[0,], -expected[:-1, -1])
    assert found.objective == pytest.approx(((expected - bordered) ** 2 / variance).sum())


def test_an_uncertain_constraint_is_a_weighted_mean():
    found = tables.adjust([10.0], [1.0], constraints=([1], 14), constraint_variance=3)
    assert_allclose(found.table, [11])


def test_row_sums_tied_to_column_sums():
    table, variance = np.random.default_rng(2).random((2, 5, 5))
    ties = tables.tied_sums((5, 5), difference=[0, 0, 0, np.nan, np.nan])
    matrix = (sum_rows((5, 5), (0,)) - sum_rows((5, 5), (1,)))[:3]
    found = tables.adjust(table, variance, constraints=ties)
    assert_allclose(found.table.ravel(), dense_answer(table, variance, matrix, np.zeros(3)))


@pytest.mark.parametrize(
    ("shape", "route"),
    [
        ((4, 6), "margins"),
        ((3, 4, 5), "margins"),
        ((2, 3, 2, 3), "margins"),
        ((12, 400), "margins"),
        ((12, 400), "G"),
        ((2, 400), "margins"),
        ((18, 12, 7), "margins"),
        ((18, 12, 7), "iterative"),
    ],
)
def test_every_route_agrees_with_the_dense_system(shape, route, monkeypatch):
    if route == "iterative":
        monkeypatch.setattr(_partition, "_MOST_DENSE", 0)
    rng = np.random.default_rng(3)
    truth, variance = rng.normal(size=shape), rng.lognormal(size=shape) * (rng.random(shape) < 0.95)
    table = truth + rng.normal(size=shape) * variance
    all_axes = list(itertools.combinations(range(len(shape)), len(shape) - 1))
    margins = {
        axes: (sum_rows(shape, axes) @ truth.ravel()).reshape(np.take(shape, axes)) for axes in all_axes
    }
    extra = rng.normal(size=(2, truth.size)) * (rng.random((2, truth.size)) < 0.3)
    matrix = np.vstack([*(sum_rows(shape, axes) for axes in all_axes), extra])
    if route == "G":
        margins, extra = None, sparse.csr_array(matrix)
    found = tables.adjust(table, variance, margins, (extra, extra @ truth.ravel()))
    assert_allclose(
        found.table.ravel(), dense_answer(table, variance, matrix, matrix @ truth.ravel()), atol=1e-8
    )
    assert_array_equal(found.table[variance == 0], table[variance == 0])


@pytest.mark.parametrize("width", [5, 160])
def test_linked_tables(width):
    rng = np.random.default_rng(4)
    shapes = (12, width), (13, width + 1)
    make, use = (rng.random(shape) + 0.1 for shape in shapes)
    margins = [{0: table.sum(axis=1) * 1.1, 1: table.sum(axis=0) * 0.9} for table in (make, use)]
    found = tables.adjust_linked(
        (make, use),
        margins=margins,
        rows=[(0, 1), (2, 0)],
        cols=range(width - 1),
        total=True,
        margin_variances=[{0: 2, 1: 2}] * 2,
    )
    rows, cols, totals = ([sum_rows(shape, axes) for shape in shapes] for axes in ((0,), (1,), ()))
    own = linalg.block_diag(np.vstack([rows[0], cols[0]]), np.vstack([rows[1], cols[1]]))
    links = np.block(
        [[rows[0][[0, 2]], -rows[1][[1, 0]]], [cols[0][:-1], -cols[1][:-2]], [totals[0], -totals[1]]]
    )
    values = np.append(make, use)
    target = np.concatenate([*margins[0].values(), *margins[1].values(), np.zeros(len(links))])
    sum_variance = np.repeat([2, 0], [len(own), len(links)])
    expected = dense_answer(values, values, np.vstack([own, links]), target, sum_variance)
    assert_allclose(np.append(found[0].table, found[1].table), expected, atol=1e-9)


def test_sign_changes_are_reported_or_held():
    problem = [[1, 9, -1]], 1, {0: [3]}
    assert tables.adjust(*problem).sign_changes.tolist() == [[0, 0]]
    held = tables.adjust(*problem, keep_signs=True)
    assert_allclose(held.table, [[0, 6.5, -3.5]])
    assert (held.held_at_zero.tolist(), held.sign_changes.tolist()) == ([[0, 0]], [])


@pytest.mark.parametrize("case", range(12))
def test_keeping_signs_reaches_the_best_of_all_choices_of_held_cells(case):
    rng = np.random.default_rng(case)
    table, variance = rng.normal(1, 2, 8), rng.lognormal(0, 1.5, 8)
    truth = np.sign(table) * rng.random(8) ** 4 * 5
    matrix = np.vstack([sum_rows((2, 4), (0,)), sum_rows((2, 4), (1,))])
    target = matrix @ truth
    choices = (np.array(free) for free in itertools.product([0, 1], repeat=8))
    answers = (dense_answer(table * free, variance * free, matrix, target) for free in choices)
    allowed = [
        y for y in answers if (y * table >= -1e-12).all() and np.abs(matrix @ y - target).max() < 1e-11
    ]
    best = min(allowed, key=lambda y: ((y - table) ** 2 / variance).sum())
    found = tables.adjust(table, variance, constraints=(matrix, target), keep_signs=True)
    assert_allclose(found.table, best, atol=1e-8)


def test_variances_far_apart():
    found = tables.adjust(np.ones((2, 2)), [[1e6, 1e-6], [1e-6, 1e6]], {0: [4, 2], 1: [2, 4]})
    assert_allclose(found.table, [[2, 2], [0, 2]], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"margins": {0: 2, 1: 3}}, "the row sums total 4 but the column sums total 6"),
        ({"variance": [[0, 0], [1, 1]], "margins": {0: 3}}, "row 0 is off by 1, but all its cells are fixed"),
        ({"variance": np.eye(2), "margins": {0: [3, 2], 1: [2, 3]}}, "contradict each other"),
        ({"margins": {0: 2}, "constraints": (np.ones(4), 5)}, "constraint 0, row 0 and row 1 .* off by 1"),
        ({"margins": {0: [-1, 2]}, "keep_signs": True}, "row 0 cannot be met unless a cell changes sign"),
    ],
)
def test_no_solution_names_its_cause(arguments, cause):
    with pytest.raises(Infeasible, match=cause):
        tables.adjust(np.ones((2, 2)), **arguments)


def test_a_conflict_between_linked_tables_names_the_link():
    with pytest.raises(Infeasible, match="the link of rows 0 and 0, row 0 of the first table"):
        tables.adjust_linked(np.ones((2, 2, 2)), margins=({0: 2}, {0: 3}), rows=[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variance": [[1, -1], [1, 1]]}, r"variance\[0, 1\] is -1"),
        ({"variance": [1, 1]}, "variance has shape"),
        ({"margin_variance": {0: 1}}, "but margins does not"),
        ({"margins": {0: 1}, "margin_variance": {0: [1, np.nan]}}, r"margin_variance\[\(0,\)\]\[1\] is nan"),
        ({"constraints": (np.ones(4), 1), "constraint_variance": [1, 1]}, "constraint_variance has shape"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tables.adjust(np.ones((2, 2)), **arguments)


def test_bad_links_are_named():
    with pytest.raises(ValueError, match="have 2 and 2 rows"):
        tables.adjust_linked(np.ones((2, 2, 2)), rows=[2])
    with pytest.raises(ValueError, match="in the second table, variance"):
        tables.adjust_linked(np.ones((2, 2, 2)), (1, -1))
    with pytest.raises(ValueError, match="tables must be a pair"):
        tables.adjust_linked([np.ones((2, 2))])
