"""The one-call projection of small matrices, against plain Sinkhorn and the flow check."""

import numpy as np
import pytest

from beliefmgr.scaling import UNPROVED, check, project_small


def sinkhorn(matrix, rows, columns):
    for _ in range(3000):
        matrix = matrix * (rows / matrix.sum(1))[:, None]
        matrix *= columns / matrix.sum(0)
    return matrix


@pytest.mark.parametrize("seed", range(10))
def test_it_gives_what_sinkhorn_does(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 15, 2)
    support = rng.random(shape) < 0.6
    support[0] = support[:, 0] = True
    prior, reachable = support * rng.lognormal(size=shape), support * rng.uniform(0.2, 1, shape)
    rows, columns, result = reachable.sum(1), reachable.sum(0), prior.copy()
    assert project_small(result, np.append(rows, columns), 1e-11) != UNPROVED
    assert result == pytest.approx(sinkhorn(prior, rows, columns), abs=1e-9)


def test_it_proves_only_what_is_exactly_scalable_and_leaves_the_rest_alone():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(400):
        size = rng.integers(2, 7)
        prior = (rng.random((size, size)) < 0.55) * rng.uniform(0.1, 1, (size, size))
        result, kind = prior.copy(), check(prior).kind
        proved = project_small(result, np.ones(2 * size), 1e-11) != UNPROVED
        assert kind == "exact" if proved else np.array_equal(result, prior)
        verdicts.add((kind, proved))
    assert {("exact", True), ("almost", False), ("infeasible", False)} <= verdicts
