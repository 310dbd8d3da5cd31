import re

import numpy as np
import pytest
from scipy import sparse

from beliefmgr.scaling import check, project
from tests.scaling.cases import PAPER_4X4

WHOLE = (PAPER_4X4 * 10).round()
J = np.ones((2, 2))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "prior",
    [
        WHOLE.tolist(),
        *[WHOLE.astype(kind) for kind in (np.uint8, np.int64, np.float16, np.float32, ">f8", object, float)],
        read_only(WHOLE),
        np.asfortranarray(WHOLE),
        np.repeat(WHOLE, 2, axis=1)[:, ::2],
        np.ma.array(WHOLE),
        sparse.csr_matrix(WHOLE).todense(),
        np.where(WHOLE > 0, WHOLE, -0.0),
    ],
)
def test_any_array_works_and_is_left_alone(prior):
    result = project(prior, read_only(np.ones(4)), np.ones(8, np.int32)[::2])
    assert type(result.matrix) is np.ndarray
    np.testing.assert_allclose(result.matrix, project(PAPER_4X4).matrix, rtol=1e-8)
    np.testing.assert_array_equal(prior, WHOLE)


@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_sparse_in_gives_the_same_kind_out(layout, family):
    prior = getattr(sparse, f"{layout}_{family}")(WHOLE.astype(np.int16))
    result = project(prior)
    assert type(result.matrix) is type(prior)
    np.testing.assert_allclose(result.matrix.toarray(), project(PAPER_4X4).matrix, rtol=1e-8)
    np.testing.assert_array_equal(prior.toarray(), WHOLE)


def test_duplicates_are_added_and_stored_zeros_are_zeros():
    data, row, col = (
        np.array([200, 200, 100, 100, 100, 0, 5], np.uint8),
        [0, 0, 0, 1, 1, 1, 2],
        [0, 0, 1, 1, 0, 2, 2],
    )
    expected = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 3]]) / 3
    for prior in (sparse.coo_array((data, (row, col))), sparse.csr_array((data, col, [0, 3, 6, 7]))):
        result = project(prior)
        assert result.verdict.kind == "exact"
        np.testing.assert_allclose(result.matrix.toarray(), expected, rtol=1e-8)
        assert prior.data.tolist() == data.tolist()


def test_a_sparse_log_prior_has_its_zeros_where_nothing_is_stored():
    logs = sparse.coo_array(
        ([0.0, 0.0, 0.0, np.log(4), -np.inf, 0.0], ([0, 0, 1, 1, 1, 2], [0, 1, 0, 1, 2, 2]))
    )
    expected = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 3]]) / 3
    np.testing.assert_allclose(project(logs, log=True).matrix.toarray(), expected, rtol=1e-8)


def test_the_sums_of_a_sparse_matrix_can_be_passed_as_they_come():
    prior = sparse.csr_matrix(WHOLE)
    np.testing.assert_allclose(project(prior, prior.sum(1), prior.sum(0)).matrix.toarray(), WHOLE, rtol=1e-8)


def test_a_result_does_not_change_with_the_prior():
    prior = PAPER_4X4.copy()
    result = project(prior)
    prior[:] = 1
    assert len(result.verdict.forced_zeros) == 3
    assert result.kl == project(PAPER_4X4).kl


@pytest.mark.parametrize("function", [check, project])
@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        *[
            ({"prior": store([[1, 0, 1], [0, 1, bad]])}, f"prior[1, 2] is {bad}")
            for bad in (np.nan, np.inf, -np.inf, -1e-300)
            for store in (np.array, sparse.csc_array)
        ],
        ({"prior": [[0, np.inf], [0, 0]], "log": True}, "prior[0, 1] is inf"),
        ({"prior": [[0, 0], [np.nan, 0]], "log": True}, "prior[1, 0] is nan"),
        ({"prior": [[1, None], [1, 1]]}, "prior[0, 1] is nan"),
        ({"prior": J, "rows": [1, -1]}, "rows[1] is -1"),
        ({"prior": J, "cols": [np.nan, 1]}, "cols[0] is nan"),
        ({"prior": J, "rows": [1, 1, 1]}, "rows has shape (3,), but the prior has 2 rows"),
        ({"prior": J, "cols": J}, "cols has shape (2, 2), but the prior has 2 columns"),
        ({"prior": [1, 2]}, "shape (2,)"),
        ({"prior": np.ones((0, 3))}, "shape (0, 3)"),
        ({"prior": [[1, 2], [3]]}, "prior must be a regular array"),
        ({"prior": [["a"]]}, "prior must be a regular array"),
        ({"prior": J * 1j}, "complex"),
        ({"prior": sparse.csr_array(J * 1j)}, "complex"),
        ({"prior": np.ma.masked_equal(np.eye(2), 0)}, "masked"),
        ({"prior": sparse.coo_array((2**31, 2))}, "the limit is"),
    ],
)
def test_bad_input_is_refused_with_its_place(function, arguments, place):
    with pytest.raises(ValueError, match=re.escape(place)):
        function(**arguments)


@pytest.mark.parametrize(
    ("function", "option", "value"),
    [
        (project, "method", "newton"),
        *[(project, "tol", tol) for tol in (0, 1, np.nan, "small")],
        *[(check, "lower_bound", bound) for bound in (-1, np.inf, np.nan, "0")],
    ],
)
def test_bad_options_are_refused(function, option, value):
    with pytest.raises(ValueError, match=option):
        function(J, **{option: value})
