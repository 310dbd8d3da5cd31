import numpy as np
import pytest
from scipy.optimize import minimize

from beliefmgr.tables import polish

NAN = np.nan
SMALL = [[3, 4, 0], [0, 9, 2], [1, 7, 8]]


def rebuilt(fit):
    return fit.overall + sum(np.ix_(*fit.effects)) + fit.residuals


def test_the_example_of_r_medpolish():
    # Deaths from sport parachuting, as in the examples of R's stats package.
    fit = polish([[14, 15, 14], [7, 4, 7], [8, 2, 10], [15, 9, 10], [0, 2, 0]])
    assert (fit.overall, fit.loss, fit.residual, fit.pieces) == (8, 19, 0, 1)
    assert [effect.tolist() for effect in fit.effects] == [[6, -1, 0, 2, -8], [0, -1, 0]]
    assert fit.residuals.tolist() == [[0, 2, 0], [0, -2, 0], [0, -5, 2], [5, 0, 0], [0, 3, 0]]


def test_axes_give_the_order_of_polishing():
    assert polish(SMALL).loss == 16
    table = np.random.default_rng(0).normal(size=(4, 7))
    columns_first, transposed = polish(table, axes=(1, 0)), polish(table.T)
    np.testing.assert_array_equal(columns_first.residuals, transposed.residuals.T)
    assert [len(effect) for effect in columns_first.effects] == [7, 4]


def test_empty_rows_have_no_effect():
    fit = polish([[10, 12], [NAN, NAN], [NAN, NAN]])
    assert fit.overall == 11
    np.testing.assert_array_equal(fit.effects[0], [0, NAN, NAN])
    np.testing.assert_array_equal(fit.effects[1], [-1, 1])


@pytest.mark.parametrize("shape", [(6, 5), (4, 4), (3, 4, 5)])
def test_sweeps_are_those_of_numpy_medians(shape):
    rng = np.random.default_rng(1)
    table = np.where(rng.random(shape) < 0.15, NAN, rng.normal(size=shape))
    expected = table.copy()
    for axis in list(range(len(shape))) * 2:
        expected -= np.nanmedian(expected, tuple(set(range(len(shape))) - {axis}), keepdims=True)
    fit = polish(table, sweeps=2)
    np.testing.assert_allclose(fit.residuals, expected, atol=1e-14)
    np.testing.assert_allclose(rebuilt(fit), table, atol=1e-14)
    assert polish(table).residual < 1e-11


@pytest.mark.parametrize(("median", "level"), [("mid", 3), ("low", 2), ("high", 4), ("nearest", 2)])
def test_kinds_of_median(median, level):
    assert polish([[1, 2, 4, 9]], axes=[0], median=median).overall == level


@pytest.mark.parametrize("p", [1, 1.5])
def test_weights_repeats_and_factors_agree(p):
    rng = np.random.default_rng(2)
    table, counts = rng.normal(size=(5, 6)), rng.integers(0, 4, (5, 6))
    stacked = np.where(np.arange(3) < counts[..., None], table[..., None], NAN)
    rows, cols, _ = np.nonzero(~np.isnan(stacked))
    weighted = polish(table, p, weights=counts / 10)
    np.testing.assert_allclose(rebuilt(weighted), table, atol=1e-12)
    for other in polish(stacked, p, axes=(0, 1)), polish(table[rows, cols], p, factors=[rows, cols]):
        np.testing.assert_allclose(np.concatenate(other.effects), np.concatenate(weighted.effects), atol=1e-7)


def test_an_effect_may_span_two_axes():
    rng = np.random.default_rng(3)
    table = rng.normal(size=(3, 1, 5)) + rng.normal(size=(1, 4, 1))
    fit = polish(table, axes=[(2, 0), 1])
    assert fit.loss < 1e-13
    np.testing.assert_allclose(fit.overall + fit.effects[0].T[:, None] + fit.effects[1][:, None], table)


@pytest.mark.parametrize("p", [1.05, 1.5, 2, 3, 12])
@pytest.mark.parametrize("shape", [(5, 6), (3, 3, 4)])
def test_lp_polish_reaches_the_minimum(p, shape):
    rng = np.random.default_rng(4)
    table = np.where(rng.random(shape) < 0.2, NAN, rng.normal(size=shape))
    weights = rng.uniform(0.2, 3, shape)

    def norm(effects):
        fitted = sum(np.ix_(*np.split(effects, np.cumsum(shape)[:-1])))
        return np.nansum(weights * np.abs(table - fitted) ** p) ** (1 / p)

    fit, best = polish(table, p, weights=weights), minimize(norm, np.zeros(sum(shape))).fun
    assert best * (1 - 1e-3) < fit.loss ** (1 / p) < best * (1 + 1e-10)
    assert fit.residual < 1e-8
    np.testing.assert_allclose(rebuilt(fit), table, atol=1e-12)


def test_plain_sweeps_converge_to_the_same_limit():
    table = np.random.default_rng(5).normal(size=(4, 5))
    np.testing.assert_allclose(polish(table, 3, sweeps=200).residuals, polish(table, 3).residuals, atol=1e-9)


def test_a_long_chain_is_fitted_exactly():
    n = 400
    rows, cols = np.r_[0:n, 1:n], np.r_[0:n, 0 : n - 1]
    values = np.random.default_rng(6).normal(size=2 * n - 1)
    assert np.abs(polish(values, 1.5, factors=[rows, cols]).residuals).max() < 1e-8


@pytest.mark.parametrize("p", [1.001, 1.1])
def test_an_exact_table_with_one_outlier_and_uneven_weights(p):
    rng = np.random.default_rng(7)
    table = rng.normal(size=(6, 1)) + rng.normal(size=4)
    table[0, 0] += 1
    weights = 10 ** rng.uniform(-6, 6, table.shape)
    assert polish(table, p, weights=weights).loss <= weights[0, 0] * (1 + 1e-9) + 1e-9


def test_unlinked_pieces_are_counted():
    assert polish([[1, NAN, NAN], [NAN, 2, 3], [NAN, NAN, NAN]]).pieces == 2


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ([[1, np.inf]], {}, r"table\[0, 1\] is inf"),
        ([[NAN]], {}, "no value"),
        ([], {}, "no value"),
        (SMALL, {"p": 0.5}, "p must be"),
        (SMALL, {"weights": [1, -1, 1]}, r"weights\[0, 1\] is -1"),
        (SMALL, {"weights": [1, 1]}, "weights has shape"),
        (SMALL, {"axes": (0, 2)}, "axes"),
        (SMALL, {"axes": (0, -2)}, "repeats"),
        (SMALL, {"median": "mean"}, "median must be"),
        ([1, 2], {"factors": [["a", "b"]]}, "integers from 0"),
    ],
)
def test_bad_input_is_named(table, options, words):
    with pytest.raises(ValueError, match=words):
        polish(table, **options)
