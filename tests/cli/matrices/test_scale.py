import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from tests.cli.commands import run

ONES = "from,x,y\na,1,1\nb,1,1\n"
OUTER = [[0.25, 0.75], [0.75, 2.25]]  # ONES with sums (1, 3) both ways


@pytest.fixture
def scale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def scale(text, *options):
        (tmp_path / "m").write_text(text)
        return run("scale", "m", *options)

    return scale


def body(result):
    assert result.exit_code == 0, result.stderr
    return np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1, usecols=(1, 2))


@pytest.mark.parametrize("rows", ["1,3", "1 3", "b=3, a=1", "1,0;3,0", "rows.csv", "rows.npy"])
def test_sums_come_as_lists_or_files(scale, tmp_path, rows):
    (tmp_path / "rows.csv").write_text("zone,sum\nb,3\na,1\n")
    np.save("rows.npy", [1, 3])
    result = scale(ONES, "--rows", rows, "--cols", "1,3")
    np.testing.assert_allclose(body(result), OUTER)
    assert [line.split(",")[0] for line in result.stdout.splitlines()] == ["from", "a", "b"]
    assert "exactly scalable" in result.stderr


def test_totals_may_be_the_targets(scale):
    result = scale(",x,y,Total\na,1,1,1\nb,1,1,3\nTotal,1,3,4\n", "--totals", "targets")
    np.testing.assert_allclose(body(result), OUTER)


def test_the_result_keeps_the_dialect_and_guards_labels(scale):
    lines = scale(";=x;y\n@a;1,5;1,5\nb;1,5;1,5\n").stdout.splitlines()
    assert lines[0] == ";'=x;y"
    assert lines[1].startswith("'@a;0,")


def test_forced_zeros_are_named(scale):
    result = scale(",x,y\na,1,1\nb,,1\n", "--empty-as-zero")
    np.testing.assert_allclose(body(result), np.eye(2))
    assert "almost scalable" in result.stderr
    assert "(a, y)" in result.stderr


def test_an_infeasible_matrix_is_explained_and_nothing_is_written(scale, tmp_path):
    text, why = ",x,y,z\na,1,1,1\nb,1,0,0\nc,1,0,0\n", "rows b and c need 2 from column x, which has 1"
    solved, checked = scale(text, "--out", "o.csv"), scale(text, "--check")
    assert (solved.exit_code, checked.exit_code) == (1, 1)
    assert why in solved.stderr
    assert why in checked.stdout
    assert not (tmp_path / "o.csv").exists()


def test_sparse_stays_sparse(scale):
    text = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n1 2 0\n2 2 -3\n"
    assert "-3 in row 2, column 2 is negative; --abs" in scale(text).stderr
    assert scale(text, "--abs", "--out", "o.mtx").exit_code == 0
    written = scipy.io.mmread("o.mtx")
    assert sparse.issparse(written)
    assert written.nnz == 2
    np.testing.assert_allclose(written.toarray(), np.eye(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rows", "5"], "total 10 but the column sums total 2 (without --cols"),
        (["--rows", "1,2,3"], "--rows has 3 values, but there are 2 rows"),
        (["--cols", "x=1,y=-1"], "the sum of column y is -1"),
        (["--rows", "absent.csv"], "neither a file nor a list"),
        (["--totals", "targets"], "named Total"),
        (["--tol", "0"], "--tol must be above 0"),
        (["--out", "m"], "would overwrite it"),
        (["--out", "o.xlsx"], "cannot write .xlsx"),
    ],
)
def test_mistakes_are_named(scale, tmp_path, options, message):
    result = scale(ONES, *options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert (tmp_path / "m").read_text() == ONES
