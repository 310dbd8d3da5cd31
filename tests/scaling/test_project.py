import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.special import rel_entr

from beliefmgr.scaling import NotConverged, check, project
from tests.scaling.cases import (
    METHODS,
    PAPER_3X3,
    PAPER_4X4,
    assert_is_projection,
    dense,
    plain_sinkhorn,
    small_integer_problem,
)

J = np.ones((2, 2))
every_method = pytest.mark.parametrize("method", METHODS)
every_storage = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@every_method
@every_storage
def test_the_papers_examples(method, store):
    halves = [[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]
    np.testing.assert_allclose(dense(project(store(PAPER_3X3), method=method).matrix), halves, rtol=1e-9)
    result = project(store(PAPER_4X4), method=method)
    expected = [
        [0.20896823, 0.22266596, 0.56836581, 0],
        [0.22266596, 0.47452313, 0.30281091, 0],
        [0.56836581, 0.30281091, 0.12882329, 0],
        [0, 0, 0, 1],
    ]
    np.testing.assert_allclose(dense(result.matrix), expected, rtol=5e-8)
    assert result.method == ("sinkhorn" if method == "sinkhorn" else "interior")
    assert (result.newton_steps > 0) == (method != "sinkhorn")


@every_method
@every_storage
def test_random_problems_match_plain_sinkhorn(method, store):
    for seed in range(80):
        prior, rows, cols = small_integer_problem(seed)
        verdict = check(prior, rows, cols)
        if verdict.kind == "infeasible":
            continue
        cut = prior.copy()
        cut[tuple(verdict.forced_zeros.T)] = 0
        expected = plain_sinkhorn(cut, rows, cols)
        result = project(store(prior), rows, cols, method)
        np.testing.assert_allclose(dense(result.matrix), expected, rtol=1e-7)
        assert result.kl == pytest.approx(rel_entr(expected, prior).sum(), rel=1e-7, abs=1e-7)


def hard_problem(seed, decades, spread_sums):
    """Sums of a table on the prior's pattern, many of whose entries are zero or nearly so."""
    rng = np.random.default_rng(seed)
    shape = m, n = tuple(rng.integers(1, 20, 2))
    pattern = rng.random(shape) < rng.uniform(0.1, 1)
    faint = 10 ** rng.uniform(-18, -5, shape) * rng.integers(2)
    table = pattern * rng.random(shape) * np.where(rng.random(shape) < rng.uniform(0, 0.9), faint, 1)
    if spread_sums:
        table *= 10 ** rng.uniform(-14, 2, (m, 1)) * 10 ** rng.uniform(-14, 2, n)
    return pattern * 10 ** rng.uniform(-decades, decades, shape), table.sum(1), table.sum(0)


@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("decades", [1, 7, 300])
@pytest.mark.parametrize("spread_sums", [False, True])
def test_tight_sums_and_extreme_entries(method, decades, spread_sums):
    for seed in range(50):
        prior, rows, cols = hard_problem(seed, decades, spread_sums)
        assert_is_projection(project(prior, rows, cols, method, tol=1e-11), prior, rows, cols, tol=1e-11)


@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("slack", 10.0 ** -np.arange(1, 17))
def test_a_nearly_tight_sum_leaves_just_its_slack(method, slack):
    result = project([[1, 1], [0, 1]], [1, 1], [1 - slack, 1 + slack], method, tol=1e-12)
    np.testing.assert_allclose(result.matrix, [[1 - slack, slack], [0, 1]], atol=3e-12, rtol=0)


@every_method
@pytest.mark.parametrize(
    ("prior", "rows", "cols", "expected"),
    [
        (J, (0, 1), (0.5, 0.5), [[0, 0], [0.5, 0.5]]),
        (J, 0, 0, 0 * J),
        (0 * J, 0, 0, 0 * J),
        ([[1, 1]], [0.3], (0.1, 0.2), [[0.1, 0.2]]),
        *[(J, [total] * 2, [total] * 2, J * total / 2) for total in (2**32 + 5, 1e-12, 1e-300, 1.7e308)],
        *[(J * size, None, None, J / 2) for size in (5e-324, 1e-300, 1.7e308)],
        (np.eye(2), (1e-300, 1e300), (1e-300, 1e300), np.diag([1e-300, 1e300])),
    ],
)
def test_edge_cases(prior, rows, cols, expected, method):
    np.testing.assert_allclose(project(prior, rows, cols, method).matrix, expected, rtol=2e-9)


@every_method
@pytest.mark.parametrize(
    "cost", [[[800, 801], [801, 800]], [[0, 1], [10001, 10000]], [[0, 10001], [1, 10000]]]
)
def test_log_priors_that_would_underflow(cost, method):
    result = project(-np.array(cost), (0.5, 0.5), (0.5, 0.5), method, log=True)
    near = 0.5 / (1 + np.exp(-1))
    np.testing.assert_allclose(result.matrix, [[near, 0.5 - near], [0.5 - near, near]], rtol=1e-8)
    assert result.kl == pytest.approx((result.matrix * (np.log(result.matrix) + cost)).sum())


@every_method
def test_minus_infinity_is_a_zero_of_a_log_prior(method):
    with np.errstate(divide="ignore"):
        logs = np.log(PAPER_4X4)
    np.testing.assert_allclose(
        project(logs, method=method, log=True).matrix, project(PAPER_4X4).matrix, rtol=1e-8
    )


def test_a_steep_log_prior_gives_the_best_assignment():
    from scipy.optimize import linear_sum_assignment

    cost = np.random.default_rng(0).random((30, 30))
    best = np.zeros_like(cost)
    best[linear_sum_assignment(cost)] = 1
    np.testing.assert_allclose(project(-1e6 * cost, log=True).matrix, best, atol=1e-7)


def local_swaps(n):
    rng, prior = np.random.default_rng(n), np.eye(n)
    for a, p in zip(rng.integers(n - 1, size=6 * n), rng.uniform(0.05, 0.5, 6 * n), strict=True):
        prior[:, a : a + 2] = prior[:, a : a + 2] @ [[1 - p, p], [p, 1 - p]]
    prior[n // 2, n // 2] *= 50
    return prior


def test_routing():
    quick = project(np.random.default_rng(0).random((50, 50)))
    assert (quick.verdict.kind, quick.method, quick.newton_steps) == ("exact", "sinkhorn", 0)
    slow = project(local_swaps(80))
    assert (slow.verdict.kind, slow.method) == ("exact", "interior")
    forced = project(local_swaps(80), method="sinkhorn")
    assert forced.method == "sinkhorn"
    assert 0 < slow.sweeps < forced.sweeps
    np.testing.assert_allclose(forced.matrix, slow.matrix, atol=1e-7)


@pytest.mark.parametrize(
    ("m", "n", "width", "method"),
    [
        (20, 90, 0.002, "auto"),
        (450, 420, 0.001, "auto"),
        (410, 430, 0.1, "interior"),
        (1301, 1203, 0.1, "auto"),
    ],
)
def test_larger_dense_problems(m, n, width, method):
    rng = np.random.default_rng(m)
    prior = np.exp(-((rng.random((m, 1, 2)) - rng.random((n, 2))) ** 2).sum(2) / width)
    rows, cols = np.append(0, np.full(m - 1, n - 1)), np.append(np.full(n - 1, m - 1), 0)
    result = project(prior, rows, cols, method)
    assert_is_projection(result, prior, rows, cols)
    assert result.newton_steps < 30


def scattered(n, per_row, decades):
    rng = np.random.default_rng(n)
    places = np.append(rng.integers(n, size=(2, per_row * n)), [np.arange(n)] * 2, axis=1)
    return sparse.csr_array((10 ** rng.uniform(-decades, 0, places.shape[1]), tuple(places)))


def banded(n):
    rng = np.random.default_rng(n)
    return sparse.diags_array([rng.random(n - abs(k)) for k in range(-3, 3)], offsets=range(-3, 3))


@pytest.mark.parametrize(
    "prior",
    [banded(1000), sparse.kron(banded(30), banded(30)), scattered(400, 2, 100), scattered(2000, 5, 30)],
)
def test_larger_sparse_problems(prior):
    assert_is_projection(project(prior), prior)


def test_a_sparse_problem_with_extreme_entries_and_nearly_tight_sums_of_all_sizes():
    rng, prior = np.random.default_rng(0), scattered(600, 4, 300)
    table = prior.copy()
    table.data = rng.random(table.nnz) * np.where(rng.random(table.nnz) < 0.4, 1e-9, 1)
    table = sparse.diags_array(10 ** rng.uniform(-8, 2, 600)) @ table
    result = project(prior, table.sum(1), table.sum(0))
    assert_is_projection(result, prior, table.sum(1), table.sum(0))
    assert result.newton_steps < 100


def test_a_sparse_prior_too_large_to_hold_densely():
    prior = sparse.block_diag([PAPER_4X4] * 100, format="csr")
    result = project(sparse.kron(sparse.eye_array(750), prior, format="csr"))
    assert result.matrix.shape == (300_000, 300_000)
    np.testing.assert_allclose(result.matrix[-4:, -4:].toarray(), project(PAPER_4X4).matrix, rtol=1e-8)


@every_storage
def test_the_residual_is_that_of_the_returned_matrix(store):
    prior, rows, cols = (
        np.random.default_rng(1).random((3, 4)),
        np.array([1e-6, 2, 4]),
        np.full(4, 1.50000025),
    )
    result = project(store(prior), rows, cols, tol=1e-2)
    matrix = dense(result.matrix)
    measured = max(abs(matrix.sum(1) / rows - 1).max(), abs(matrix.sum(0) / cols - 1).max())
    assert 1e-9 < result.residual == pytest.approx(measured, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_missed_tolerance_raises(method):
    with pytest.raises(NotConverged, match="more than tol=1e-14") as caught:
        project(J, (1, 1), (1, 1 + 1e-12), method, tol=1e-14)
    assert 1e-14 < caught.value.residual < 1e-12


def _corner(prior):
    return project(prior).matrix[0, 0]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_and_forked_children_get_the_same_answer():
    priors = [np.random.default_rng(0).random((1300, 1300)), local_swaps(60), banded(300).tocsr()] * 2
    expected = [_corner(prior) for prior in priors]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_corner, priors)) == expected
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()
    child = context.Process(target=lambda: answers.put(_corner(priors[0])), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert answers.get() == expected[0]


def test_after_warm_up_nothing_is_left_to_compile_or_import():
    program = """
import sys
import numpy as np
from numba.core import event
from beliefmgr import scaling
scaling.warm_up()
rng = np.random.default_rng(0)
with event.install_recorder("numba:compile") as compiled:
    for seed in range(60):
        prior = (rng.random((40, 40)) < rng.random()) * rng.random((40, 40)) ** seed + np.eye(40) * (seed % 2)
        prior.flags.writeable = seed % 3 == 0
        try:
            scaling.project(prior, method="interior" if seed % 5 == 0 else "auto")
        except scaling.Infeasible:
            pass
assert not compiled.buffer, compiled.buffer[0][1].data
assert not {"networkx", "scipy.optimize"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


@every_method
@pytest.mark.parametrize("mask", [-1e5, -1e9, -1e30, -1e308])
def test_a_huge_negative_log_that_is_not_needed_acts_as_a_zero(mask, method):
    prior = local_swaps(12)
    logs = np.log(prior, where=prior > 0, out=np.full(prior.shape, mask))
    np.testing.assert_allclose(
        project(logs, method=method, log=True).matrix, project(prior).matrix, atol=1e-7
    )


@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("size", [1e3, 1e5, 1e7, 1e12, 1e20, 1e300])
def test_huge_logs_that_are_needed_give_the_answer_or_are_refused(size, method):
    logs = np.log([[1.0, 2, 1], [3, 1, 1], [1, 1, 1]])
    logs[:2, 2] = logs[2, :2] = -size
    rows, cols = [1, 1, 1], [0.75, 0.75, 1.5]
    expected = plain_sinkhorn(
        np.array([[1, 2, 1], [3, 1, 1], [0, 0, 0]]), np.array([1, 1, 0]), np.array([0.75, 0.75, 0.5])
    )
    expected[2, 2] = 1
    try:
        np.testing.assert_allclose(project(logs, rows, cols, method, log=True).matrix, expected, atol=1e-7)
    except NotConverged:
        assert size > 1e5


def test_a_huge_column_cannot_wipe_out_the_other_entries_unnoticed():
    logs = np.log([[1.0, 2, 1], [3, 1, 1], [1, 5, 1]])
    logs[:, 2] = 1e20
    with pytest.raises(NotConverged, match="double precision"):
        project(logs, log=True)
