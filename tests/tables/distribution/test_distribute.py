import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import wrightomega, xlogy

from beliefmgr import Infeasible, NotConverged
from beliefmgr.tables import distribute
from beliefmgr.tables.distribution._entropy_dual import cells_at
from tests.tables.distribution.cases import problem

INF = np.inf
M1 = [[1e4, 100, 100], [100, 1, 1], [100, 1, 1]]
M2 = [[100, 100, 0], [100, 1e4, 1], [0, 1, 100]]
M2_SCALED = [
    [0.909134217, 0.090865783, 0],
    [0.090865783, 0.908181686, 0.000952532],
    [0, 0.000952532, 0.999047468],
]


def by_slsqp(cost, quadratic, mu, matrix, target):
    c, d = cost.ravel(), quadratic.ravel()
    return minimize(
        lambda x: (mu * xlogy(x, x) + c * x + d * x * x / 2).sum(),
        np.ones(c.size),
        jac=lambda x: mu * (np.log(x) + 1) + c + d * x,
        method="SLSQP",
        bounds=[(1e-12, None)] * c.size,
        constraints={"type": "eq", "fun": lambda x: matrix @ x - target, "jac": lambda x: matrix},
        options={"ftol": 1e-13, "maxiter": 500},
    )


def assert_stationary(result, cost, quadratic, mu, matrix=None, rtol=1e-9):
    """With the sums met, this proves the optimum (Theorem 2)."""
    x, used = result.table, result.table > 1e-300
    price = result.prices[0,][:, None] + result.prices[1,]
    if matrix is not None:
        price = price + (result.constraint_prices @ matrix).reshape(x.shape)
    marginal = cost[used] + (quadratic * x)[used] + mu * (1 + np.log(x[used]))
    np.testing.assert_allclose(marginal, price[used], atol=rtol * (mu + np.abs(price).max()))


@pytest.mark.parametrize(("prior", "expected"), [(M1, 1 / 3), (M2, M2_SCALED)])
def test_the_papers_scaling_problems(prior, expected):
    with np.errstate(divide="ignore"):
        cost = -np.log(prior)
    quick = distribute(cost, [1, 1, 1], [1, 1, 1], tol=1e-5)
    assert quick.iterations <= 8
    np.testing.assert_allclose(quick.table, expected, atol=1e-5)
    np.testing.assert_allclose(distribute(cost, 1, 1).table, expected, atol=2e-9)


@pytest.mark.parametrize(
    ("setting", "theirs"),
    [((10, 1, 10, 1000, 0.5), 20), ((100, 1, 100, 5000, 0.5), 36), ((200, 0.1, 10, 1000, 0.5), 10)],
)
def test_problems_of_table_one(setting, theirs):
    cost, rows, cols, quadratic, mu = arguments = problem(0, *setting)
    result = distribute(*arguments, tol=1e-10)
    assert result.iterations <= theirs
    np.testing.assert_allclose([result.table.sum(1), result.table.sum(0)], [rows, cols], rtol=1e-10)
    assert_stationary(result, cost, quadratic, mu)


@pytest.mark.parametrize("shape", [(3, 5), (5, 3), (1, 4)])
def test_rows_and_columns_agree_with_slsqp(shape):
    rng = np.random.default_rng(0)
    (cost, quadratic, some), (m, n) = rng.random((3, *shape)), shape
    matrix = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])[:-1]
    result = distribute(cost, some.sum(1), some.sum(0), quadratic, 0.7)
    expected = by_slsqp(cost, quadratic, 0.7, matrix, matrix @ some.ravel())
    np.testing.assert_allclose(result.table.ravel(), expected.x, atol=1e-5)
    assert result.objective == pytest.approx(expected.fun, abs=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_general_constraints_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    (cost, quadratic, some), matrix = rng.random((3, 12)), rng.normal(size=(4, 12))
    redundant = np.vstack([matrix, 1e6 * (matrix[0] - matrix[1])])
    result = distribute(cost, quadratic=quadratic, mu=2, constraints=(redundant, redundant @ some))
    np.testing.assert_allclose(result.table, by_slsqp(cost, quadratic, 2, matrix, matrix @ some).x, atol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_badly_scaled_problems_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    m, n = shape = rng.integers(2, 12, 2)
    is_open = (rng.random(shape) < 0.6) | np.eye(m, n, dtype=bool)
    some = is_open * np.exp(3 * rng.normal(size=(m, 1)) + 3 * rng.normal(size=n))
    cost = np.where(is_open, rng.normal(size=shape) * 10.0 ** rng.integers(5), rng.choice([INF, 1e9]))
    quadratic = rng.random(shape) * rng.choice([0, 0.01, 100]) * (rng.random(shape) < 0.8)
    matrix = rng.normal(size=(seed % 2, m * n))
    result = distribute(
        cost, some.sum(1), some.sum(0), quadratic, constraints=(matrix, matrix @ some.ravel())
    )
    np.testing.assert_allclose(result.table.sum(1), some.sum(1), rtol=1e-9)
    np.testing.assert_allclose(result.table.sum(0), some.sum(0), rtol=1e-9)
    assert_stationary(result, cost, quadratic, 1, matrix)


def test_linear_cost_is_matrix_scaling():
    cost = np.random.default_rng(1).normal(size=(6, 6))
    scaled = np.exp(-cost / 0.8)
    for _ in range(1000):
        scaled = (scaled / scaled.sum(axis=0)).T
    np.testing.assert_allclose(distribute(cost, 1, 1, mu=0.8).table, scaled, 1e-7)


def test_a_total_cost_calibrates_the_gravity_model():
    cost = np.random.default_rng(4).random((5, 5))
    trips = distribute(2.5 * cost, 3, 3).table
    result = distribute(np.zeros((5, 5)), 3, 3, mu=2, constraints=(cost.ravel(), (cost * trips).sum()))
    assert -result.constraint_prices[0] / 2 == pytest.approx(2.5)


def test_a_small_mu_gives_the_best_assignment():
    cost = np.random.default_rng(2).random((20, 20))
    table = distribute(cost, 1, 1, mu=1e-6).table
    np.testing.assert_allclose(table[linear_sum_assignment(cost)], 1, atol=1e-6)


def test_free_sums_and_three_axes():
    cost = np.random.default_rng(3).random((2, 3, 4))
    shares = np.exp(-cost) / np.exp(-cost).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(distribute(cost, margins={(2, 0): 5}).table, 5 * shares)
    np.testing.assert_allclose(distribute(cost, [1, np.nan]).table[1], np.exp(-1 - cost[1]))
    np.testing.assert_allclose(distribute(cost).table, np.exp(-1 - cost))


@pytest.mark.parametrize("constraints", [None, ([1, 1, 1, 1], 2)])
def test_forced_zeros_are_exact(constraints):
    table = distribute([[1, 2], [INF, 3]], 1, 1, 0.5, constraints=constraints).table
    np.testing.assert_allclose(table, np.eye(2), atol=0)
    assert not distribute([[1, 2], [4, 3]], 0, 0).table.any()


def test_the_cause_of_infeasibility_is_given():
    with pytest.raises(Infeasible, match="row sums total 2 but the column sums total 4"):
        distribute(np.ones((2, 2)), 1, 2)
    with pytest.raises(Infeasible, match="column"):
        distribute([[1, INF], [1, INF]], 1, 1)
    with pytest.raises(Infeasible, match="constraint"):
        distribute([1, 1], constraints=([[1, 1], [1, -1]], [1, 3]))


def test_an_unreachable_tolerance_raises():
    with pytest.raises(NotConverged):
        distribute(*problem(0, 10, 1, 10, 1000, 0.5), tol=1e-19)


def test_the_implicit_function_is_wrights_omega():
    level = np.r_[np.linspace(-60, 60, 2001), 1e3, 1e9, -700]
    for crowding in 1e-9, 1.0, 1e5:
        expected = wrightomega(level + np.log(crowding)) / crowding
        with np.errstate(over="ignore"):
            np.testing.assert_allclose(
                cells_at(level, np.full(len(level), crowding)), expected, 1e-13, 1e-300
            )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cost": [[1, np.nan]]}, r"cost\[0, 1\] is nan"),
        ({"quadratic": [[1, -1]]}, r"quadratic\[0, 1\] is -1"),
        ({"quadratic": [1, 2, 3]}, "quadratic has shape"),
        ({"mu": 0}, "mu must be"),
        ({"cols": [1, 2, 3]}, "shape"),
        ({"margins": {(1,): 1}}, "or margins"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        distribute(**{"cost": [[1, 2]], "rows": 2, "cols": 1} | options)
