import gzip
import math

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from beliefmgr.formats import FormatError
from beliefmgr.formats.matrices._labelled import LabelledMatrix, LabelledVector, MatrixReading
from beliefmgr.formats.matrices._matrix import read_matrix, read_vector, write_matrix, write_vector

BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="m.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


def parts(matrix):
    return matrix.row_labels, matrix.col_labels, matrix.values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        ",x,y\na,1200.5,2\nb,3,4\n",
        "from;x;y\r\na;1.200,5;2\r\nb;3;4\r\n",
        "sep=;\n;x;y\na;1 200,5;2\nb;3;4",
        "\tx\ty\na\t1200.5\t2\nb\t3\t4\n".encode("utf-16"),
        gzip.compress(b",x,y\na,1200.5,2\nb,3,4\n", mtime=0),
        '"from\nto",x,y\na,"1,200.50",2\nb,3,4\n',
        "Trips,,\n,,\n,x,y\na,1200.5,2\n,,\nb,3,4\n,,\nSource: a survey,,\n",
        "Trips, by zone\n,x,y\na,1200.5,2\nb,3,4\n",
        "Year:,2020\n\n,x,y\na,1200.5,2\nb,3,4\n",
        ",,x,,y,\n,a,1200.5,,2,\n,b,3,,4,\n",
        ",x,y,Total\na,1200.5,2,1202.5\nb,3,4,7\nTotal,1203.5,6,1209.5\n",
        ",x,y,Sum\na,1200.5,2,1202.5\nb,3,4,7\nGrand Total,1203.5,6,\n",
        ",x,y\nTotal,1203.5,6\na,1200.5,2\nb,3,4\n",
        ",x,y\na,1200.5,2\nb,3,4\n,1203.5,6\n",
        '"x" "y"\n"a" 1200.5 2\n"b" 3 4\n',
        "        x  y\na  1200.5  2  \nb       3  4\n",
        "x,y,zone\n1200.5,2,a\n3,4,b\n",
        ",x,y,Remarks\na,1200.5,2,checked\nb,3,4,\n",
        ",x,y\na\0,\uff11200\uff0e5,2\nb,3,4\n",
        "# made by a script\n,x,y\na,1200.5,2\nb,3,4\n",
    ],
)
def test_saved_files_read_like_clean_ones(saved, content):
    assert parts(read_matrix(saved(content))) == (["a", "b"], ["x", "y"], [[1200.5, 2], [3, 4]])


@pytest.mark.parametrize(
    ("content", "rows", "cols"),
    [
        ("1,2\n3,4", None, None),
        ("Trips\n1,2\n3,4", None, None),
        ("Trips,\n1,2\n3,4", None, None),
        ("x,y\n1,2\n3,4", None, ["x", "y"]),
        ("a,1,2\nb,3,4", ["a", "b"], None),
        (",2020,2021\na,1,2\nb,3,4", ["a", "b"], ["2020", "2021"]),
        (",Q1,2021\n\na,1,2\nb,3,4", ["a", "b"], ["Q1", "2021"]),
        (",0,1\n0,1,2\n1,3,4", ["0", "1"], ["0", "1"]),
        (",NA,EU\nNA,1,2\nEU,3,4", ["NA", "EU"], ["NA", "EU"]),
    ],
)
def test_labels_are_found(saved, content, rows, cols):
    assert parts(read_matrix(saved(content))) == (rows, cols, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("town,2020,2021\na,1,2\nb,3,4", "both"),
        ("when,x,y\n2020,1,2\n2021,3,4", "both"),
        ("2020,2021\n1,2\n3,4", "cols"),
        ("2020,1,2\n2021,3,4", "rows"),
    ],
)
def test_numeric_labels_need_the_option(saved, content, labels):
    with pytest.raises(FormatError, match=f"may be labels or data; give --labels {labels} if labels"):
        read_matrix(saved(content))
    assert read_matrix(saved(content), MatrixReading(labels=labels)).values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\nc,d", "holds no numbers"),
        (",2,3\n4,5,6\n7,8,9", "may be labels or data"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9", "may be labels or data"),
        (",x,y\na,1,2 kg\nb,3,4 kg", "'2 kg' is not a number"),
        ("1,2\n3", ":2: the row ends after cell 1"),
        ("1,2\n3,x", ":2: column 2: 'x' is not a number"),
        ("1,2,x\n3,4,5", ":1: column 3: 'x' is not a number"),
        ("1,x\n3,4", ":1: column 2: 'x' is not a number"),
        ("a,1,2,x\nb,3,4,5", "may be labels or data"),
        (",x,y\na,1,\nb,3,4", ":2: column 'y': the cell is empty"),
        (",x,y\na,1,2\nb,3,4\nc,,", ":4: column 'x': the cell is empty"),
        ("1.5;2,5\n1;1", "use one mark throughout"),
        ("1,1e999\n1,1", "too large"),
        (",x,y\na,1,2\nb,3,4\nTotal,40,60", "'Total' is not the sum of the others"),
        (BANNER + "2 2 2\n1 1 1\n", "announces 2 entries but holds 1"),
        (BANNER + "2 2 1\n0 1 1\n", r":3: \(0, 1\) is outside"),
        (BANNER + "2 2 1\n1 1 1,5\n", ":3: '1,5' is not a finite number"),
        (BANNER + "9999999999 2 0\n", "each must be from 1 to"),
        (BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "real, integer or pattern"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides of the diagonal"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(FormatError, match=message):
        read_matrix(saved(content))


def test_empty_cells_may_mean_nan_and_are_written_empty(saved, tmp_path):
    text = ",x,y\na,,2\nb,3,\nc,,\n"
    matrix = read_matrix(saved(text), MatrixReading(empty=math.nan))
    np.testing.assert_array_equal(matrix.values, [[math.nan, 2], [3, math.nan], [math.nan, math.nan]])
    write_matrix(str(tmp_path / "out.csv"), matrix)
    assert (tmp_path / "out.csv").read_text() == text


def test_an_unlabelled_row_of_empty_cells_keeps_its_place(saved):
    values = read_matrix(saved("1,,2\n,,\n3,,4\n"), MatrixReading(empty=0.0)).values
    assert values.tolist() == [[1, 0, 2], [0, 0, 0], [3, 0, 4]]


@pytest.mark.parametrize(
    "content",
    [
        "1\n2.5",
        "1,2.5",
        "sum\n1\n2.5",
        "Row sums\n1\n2.5",
        "b,2.5\na,1",
        "zone;sum\nB;2,5\nA;1\nTotal;3,5",
        "b,a\n2.5,1",
        "zone,b,a\nsum,2.5,1",
        ",0\nb,2.5\na,1",
        "zone,2020\nb,2.5\na,1",
        "Sums,\nb,2.5\na,1",
    ],
)
def test_vectors(saved, content):
    vector = read_vector(saved(content), expected=["a", "b"])
    assert vector.in_order_of(["a", "b"], 2, "f", "row").tolist() == [1, 2.5]


@pytest.mark.parametrize("content", ["2021,2\n2020,1", "2021,2020\n2,1", "year,n\n2021,2\n2020,1"])
def test_vectors_with_numeric_labels(saved, content):
    years = ["2020", "2021"]
    assert read_vector(saved(content), expected=years).in_order_of(years, 2, "f", "row").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("own", "wanted", "message"),
    [
        (["a", "c"], ["a", "b"], "no value for row 'b' and names 'c'"),
        (["a", "a"], ["a", "b"], "two values are 'a'"),
        (["a", "b"], ["a", "a"], "two rows are 'a'"),
        (["a", "b"], None, "the rows have none to match"),
    ],
)
def test_labels_must_match(own, wanted, message):
    with pytest.raises(FormatError, match=message):
        LabelledVector(np.ones(2), own).in_order_of(wanted, 2, "f", "row")


@pytest.mark.parametrize("name", ["o.csv", "o.tsv", "o.csv.gz"])
def test_labels_and_values_read_back(tmp_path, name):
    path, labels = str(tmp_path / name), ["=1+1", "-5", "'@x", 'é "q",\n;', "007", "# x"]
    matrix = LabelledMatrix(np.random.default_rng(0).random((6, 6)), labels, labels[::-1])
    write_matrix(path, matrix)
    assert parts(read_matrix(path)) == parts(matrix)
    write_vector(path, LabelledVector(matrix.values[0], labels))
    vector = read_vector(path)
    assert (vector.labels, vector.values.tolist()) == (labels, matrix.values[0].tolist())


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_matrix_market_agrees_with_scipy(tmp_path, symmetry, form):
    lower = np.tril(np.random.default_rng(0).normal(size=(4, 4)))
    values = {"general": lower[:, :3], "symmetric": lower + lower.T, "skew-symmetric": lower - lower.T}[
        symmetry
    ]
    path = str(tmp_path / "m.mtx")
    scipy.io.mmwrite(path, form(values), symmetry=symmetry, precision=17)
    matrix = read_matrix(path)
    assert sparse.issparse(matrix.values) == (form is sparse.coo_array)
    write_matrix(path, matrix)
    for found in (matrix.values, scipy.io.mmread(path)):
        np.testing.assert_array_equal(sparse.coo_array(found).toarray(), values)


@pytest.mark.parametrize("heading", [None, ["Zone 1"]])
def test_one_column_with_decimal_commas_reads_back(tmp_path, heading):
    matrix = LabelledMatrix(np.array([[1.5]]), None, heading, separator=";", decimal=",")
    write_matrix(str(tmp_path / "o.csv"), matrix)
    assert parts(read_matrix(str(tmp_path / "o.csv"))) == parts(matrix)


def test_npy(tmp_path):
    path = tmp_path / "m.npy"
    np.save(path, np.array([[1, 2], [3, 4]], ">i2", order="F"))
    write_matrix(f"{path}.gz", read_matrix(str(path)))
    assert read_matrix(f"{path}.gz").values.tolist() == [[1, 2], [3, 4]]
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(FormatError, match="cut short"):
        read_matrix(str(path))
    for array, message in [([[None]], "pickled"), ([[1j]], "not real"), ([1, 2], "not a matrix")]:
        np.save(path, np.array(array))
        with pytest.raises(FormatError, match=message):
            read_matrix(str(path))
