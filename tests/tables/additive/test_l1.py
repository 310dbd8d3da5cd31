import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from beliefmgr.tables import check_l1, fit_l1, polish

PAPER = [
    [350, 492, 232, 220, 360],
    [392, 428, 253, 241, 385],
    [400, 498, 273, 260, 401],
    [320, 390, 264, 240, 300],
]


def least_sum(table, weights):
    """The paper's programme I, which the product does not use."""
    used = ~np.isnan(table)
    design = np.hstack([np.eye(size)[at] for size, at in zip(table.shape, np.nonzero(used), strict=True)])
    count, effects = design.shape
    return linprog(
        np.r_[np.zeros(effects), weights[used], weights[used]],
        A_eq=np.hstack([design, np.eye(count), -np.eye(count)]),
        b_eq=table[used],
        bounds=[(None, None)] * effects + [(0, None)] * (2 * count),
    ).fun


def random_case(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 12, 2) if seed % 4 else rng.integers(2, 5, rng.choice([1, 3, 3, 4]))
    table = rng.integers(-3, 4, shape).astype(float) if seed % 3 else rng.standard_cauchy(shape)
    table[rng.random(shape) < rng.choice([0, 0.3, 0.6])] = np.nan
    table.flat[0] = 1
    return table, rng.uniform(0.1, 5, shape) if seed % 5 < 2 else np.ones(shape)


def test_published_optima():
    assert fit_l1(PAPER).loss == 290
    assert fit_l1([[3, 4, 0], [0, 9, 2], [1, 7, 8]]).loss == 13
    assert fit_l1([[10, 12], [np.nan, np.nan], [np.nan, np.nan]]).overall == 11


def test_following_the_cuts_reaches_the_papers_optimum():
    residuals = np.array(PAPER, float)
    while not (verdict := check_l1(residuals)).optimal:
        residuals -= sum(np.ix_(*verdict.shifts))
    assert np.abs(residuals).sum() == 290


@pytest.mark.parametrize("seed", range(60))
def test_random_layouts_agree_with_a_linear_programme(seed):
    table, weights = random_case(seed)
    best, fit = least_sum(table, weights), fit_l1(table, weights=weights)
    assert fit.loss == pytest.approx(best, rel=1e-9, abs=1e-9)
    assert fit.residual < 1e-9
    np.testing.assert_allclose(fit.overall + sum(np.ix_(*fit.effects)) + fit.residuals, table, atol=1e-9)
    assert check_l1(fit.residuals, weights=weights).optimal

    polished = polish(table, weights=weights, median="low", sweeps=2)
    verdict = check_l1(polished.residuals, weights=weights, zero=1e-12)
    assert verdict.optimal == (polished.loss < best + 1e-9) == (verdict.residual < 1e-12)
    improved = np.nansum(weights * np.abs(polished.residuals - sum(np.ix_(*verdict.shifts))))
    assert improved == pytest.approx(polished.loss - verdict.gain, abs=1e-9)
    assert (verdict.gain > 0) != verdict.optimal


def test_the_flow_test_is_every_condition_a_b_at_once():
    rng = np.random.default_rng(0)
    subsets = np.array(list(itertools.product([0, 1], repeat=7)))
    changes = subsets[:, :3, None, None] - subsets[:, None, 3:, None]
    outcomes = set()
    for _ in range(100):
        signs = rng.choice([-1, 0, 0, 1], (3, 4, 2))
        optimal = np.abs(signs - changes).sum(axis=(1, 2, 3)).min() == np.abs(signs).sum()
        assert check_l1(signs, axes=(0, 1)).optimal == optimal
        outcomes.add(optimal)
    assert len(outcomes) == 2


@pytest.mark.parametrize("shape", [(7, 8), (3, 4, 5)])
@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1e200, 0), (1, 2.0**40)])
def test_units_and_origin_do_not_matter(shape, unit, origin):
    table = np.random.default_rng(1).integers(0, 99, shape)
    assert fit_l1(table * unit + origin).loss / unit == pytest.approx(fit_l1(table).loss, rel=1e-12)


def test_the_size_of_an_outlier_does_not_matter():
    table = np.random.default_rng(2).normal(size=(9, 9))
    sums = []
    for outlier in 1e3, 1e18:
        table[2, 3] = outlier
        fit = fit_l1(table)
        residuals = fit.residuals
        sums.append(
            np.abs(np.delete(residuals, 21)).sum() - fit.overall - fit.effects[0][2] - fit.effects[1][3]
        )
        assert check_l1(residuals).optimal
    assert sums[0] == pytest.approx(sums[1])


def test_the_example_recovers_clock_offsets(capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "docs/examples/clock_offsets.py"))
    errors = example["main"]()
    assert errors["fit_l1"] < 0.005
    assert errors["least squares"] > 20 * errors["fit_l1"]
    assert "fit_l1" in capsys.readouterr().out
