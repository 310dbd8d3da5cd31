import pickle
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from beliefmgr.scaling import Infeasible, check, flow_network, project
from tests.scaling.cases import PAPER_3X3, PAPER_4X4, lp_feasible, lp_forced_zeros, small_integer_problem

J = np.ones((2, 2))


def assert_proves_infeasible(shortfall, prior, rows, cols):
    if shortfall.side == "cols":
        prior, rows, cols, needy, givers = prior.T, cols, rows, shortfall.cols, shortfall.rows
    else:
        needy, givers = shortfall.rows, shortfall.cols
    assert set(np.flatnonzero(prior[list(needy)].any(0))) <= set(givers)
    assert rows[list(needy)].sum() > cols[list(givers)].sum()


@pytest.mark.parametrize("lower_bound", [None, 0, 1e-8])
def test_the_papers_examples(lower_bound):
    verdict = check(PAPER_4X4, lower_bound=lower_bound)
    assert verdict.kind == "almost"
    assert verdict.forced_zeros.tolist() == [[3, 0], [3, 1], [3, 2]]
    assert check(PAPER_3X3, lower_bound=lower_bound).forced_zeros.tolist() == [[2, 0], [2, 1]]
    assert check(J, lower_bound=lower_bound).forced_zeros.shape == (0, 2)


def test_both_checks_agree_with_a_linear_programme():
    kinds = Counter()
    for seed in range(250):
        prior, rows, cols = small_integer_problem(seed)
        feasible = lp_feasible(prior, rows, cols)
        forced = lp_forced_zeros(prior, rows, cols) if feasible else []
        kind = "infeasible" if not feasible else "almost" if forced else "exact"
        kinds[kind] += 1
        for verdict in (
            check(prior, rows, cols),
            check(prior, rows * 0.1, cols * 0.1),
            check(sparse.coo_array(prior), rows, cols),
            check(prior, rows, cols, lower_bound=1e-30),
        ):
            assert (verdict.kind, verdict.forced_zeros.tolist()) == (kind, forced), seed
            if not feasible:
                assert_proves_infeasible(verdict.shortfall, prior, rows, cols)
    assert min(kinds[kind] for kind in ("exact", "almost", "infeasible")) >= 20


def test_a_finite_lower_bound_agrees_with_a_linear_programme():
    outcomes = Counter()
    for seed in range(120):
        prior, rows, cols = small_integer_problem(seed)
        bound = [0.25, 0.5, 1][seed % 3]
        expected = lp_feasible(prior, rows, cols, bound)
        assert (check(prior, rows, cols, lower_bound=bound).kind == "exact") == expected, seed
        outcomes[expected, check(prior, rows, cols).kind] += 1
    assert outcomes[True, "exact"] and outcomes[False, "exact"]


def test_the_lower_bound_is_decided_exactly():
    third = Fraction(1, 3)
    assert check(np.ones((3, 3)), lower_bound=third).kind == "exact"
    too_high = check(np.ones((3, 3)), lower_bound=third + Fraction(1, 10**40))
    assert too_high.kind == "almost"
    assert "lower bound" in str(too_high)
    assert check([[1, 1]], [0.3], [0.1, 0.2], lower_bound=0.1).kind == "exact"


def test_users_can_solve_the_network_themselves():
    network = flow_network(PAPER_3X3, lower_bound=0.01)
    assert network.number_of_nodes() == 8
    assert network.edges[("row", 2), ("col", 0)] == {"lower_bound": Fraction(1, 100)}
    assert network.edges["source", ("row", 2)] == {"sum": 1, "capacity": Fraction(97, 100)}
    assert nx.maximum_flow_value(network, "source", "sink") == Fraction(291, 100)  # 2.93 would be needed


@pytest.mark.parametrize("seed", range(5))
def test_forced_zeros_of_large_patterns_match_the_block_triangular_form(seed):
    rng, n = np.random.default_rng(seed), 3000
    places = np.append(rng.integers(n, size=(2, 2 * n)), [np.arange(n), rng.permutation(n)], axis=1)
    prior = sparse.csr_matrix((np.ones(3 * n), tuple(places)))
    matched_row = csgraph.maximum_bipartite_matching(prior, perm_type="row")
    _, block = csgraph.connected_components(prior[matched_row], connection="strong")
    row, col = prior.nonzero()
    forced = block[np.argsort(matched_row)[row]] != block[col]
    assert check(prior).forced_zeros.tolist() == np.column_stack([row, col])[forced].tolist()


def test_a_bottleneck_is_found_in_a_large_shuffled_band():
    rng, n = np.random.default_rng(0), 3000
    band = sparse.diags_array([np.ones(n - abs(k)) for k in (-1, 0, 1)], offsets=(-1, 0, 1), format="csr")
    prior, sums = band[rng.permutation(n)][:, rng.permutation(n)], rng.uniform(0.5, 1.5, n)
    shortfall = check(prior, sums, sums[::-1]).shortfall
    assert_proves_infeasible(shortfall, prior.toarray(), sums, sums[::-1])


@pytest.mark.parametrize(("width", "kind"), [(19, "exact"), (20, "almost"), (21, "infeasible")])
def test_a_mostly_positive_matrix_at_the_edge_of_feasibility(width, kind):
    prior = np.ones((40, 40))
    prior[:20, :width] = 0
    assert check(prior).kind == kind


@pytest.mark.parametrize("lower_bound", [None, 1e-9])
@pytest.mark.parametrize(
    ("prior", "rows", "cols", "sentence"),
    [
        (np.eye(2), (1, 2), (2, 1), "row 1 needs 2 from column 1, which has 1"),
        (J, (5, 5), (5, 6), "the row sums total 10 but the column sums total 11"),
        ([[1, 0], [1, 0]], None, None, "column 1 needs 1 but has no positive entry in any row"),
        ([[1, 1, 1], [1, 0, 0], [1, 0, 0]], None, None, "rows 1 and 2 need 2 from column 0, which has 1"),
        (np.ones((2, 3)), None, None, "total 2 but the column sums total 3"),
        (np.eye(2), (1e-30, 1), (2e-30, 1), None),
    ],
)
def test_infeasible_sums_are_named(prior, rows, cols, sentence, lower_bound):
    verdict = check(prior, rows, cols, lower_bound=lower_bound)
    assert verdict.kind == "infeasible"
    with pytest.raises(Infeasible, match=sentence):
        project(prior, rows, cols)
    assert (sentence or "") in str(verdict)


def test_a_verdict_can_be_restated_with_labels_and_sent_between_processes():
    with pytest.raises(ValueError) as caught:
        project([[1, 1, 1], [1, 0, 0], [1, 0, 0]])
    verdict = pickle.loads(pickle.dumps(caught.value)).verdict
    assert (verdict.rows, verdict.cols) == ((1, 2), (0,))
    assert verdict.describe("abc", "xyz").endswith("rows b and c need 2 from column x, which has 1")
    assert (
        check(PAPER_3X3).describe("abc", "xyz").endswith("2 positive entries to zero, at (c, x) and (c, y)")
    )


@pytest.mark.parametrize(
    ("slack", "kind"), [(1e-11, "exact"), (1e-15, "almost"), (-1e-15, "almost"), (-1e-11, "infeasible")]
)
@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_stated_tolerance_holds_in_any_unit(slack, kind, unit):
    assert check([[1, 1], [0, 1]], [unit, unit], [unit * (1 - slack), unit * (1 + slack)]).kind == kind


def test_rounding_in_large_sums_does_not_land_on_a_small_one():
    prior = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1]])
    rows, cols = [100.0, 50.0, 1e-20], [70.0, 40.0, 40.0 - 1e-13]
    assert project(prior, rows, cols, tol=1e-13).matrix[2, 2] == pytest.approx(1e-20, rel=1e-13, abs=0)
    assert project(prior.T, cols, rows, tol=1e-13).matrix[2, 2] == pytest.approx(1e-20, rel=1e-13, abs=0)
