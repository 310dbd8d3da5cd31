import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from beliefmgr import tables
from tests.cli.commands import run

FILES = {
    "ones.csv": "from,x,y\na,1,1\nb,1,1\n",
    "cube.csv": "age,sex,town,n\n"
    + "".join(f"{a},{s},{t},1\n" for a in ("young", "old") for s in "fm" for t in "PQ"),
    # Other orders of columns and of lines, and other letter case.
    "town_age.csv": "Town,age,people\nQ,old,8\nP,young,2\nQ,young,6\nP,old,4\n",
    "small.csv": ",x,y,z\na,3,4,0\nb,0,9,2\nc,1,7,8\n",
}


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def table(command, **files):
        for name, text in (FILES | {f"{stem}.csv": text for stem, text in files.items()}).items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return run("table", *command.split())

    return table


def lines(result):
    assert result.exit_code == 0, result.stderr
    return list(csv.reader(io.StringIO(result.stdout)))


def matrix(result):
    return np.array([[float(cell or "nan") for cell in line[1:]] for line in lines(result)[1:]])


def values(result):
    return [float(line[-1]) for line in lines(result)[1:]]


def test_fit_matches_sums_by_label_and_leaves_an_empty_one_free(table):
    result = table("fit ones.csv --rows b=60,a=40 --cols cols.csv", cols="to,sum\ny,10\nx,\n")
    np.testing.assert_allclose(matrix(result), [[36, 4], [54, 6]])
    assert "the sums are met to" in result.stderr


def test_fit_in_three_dimensions(table):
    result = table("fit cube.csv --long --margin town_age.csv --margin sex.csv", sex="SEX,n\nM,15\nF,5\n")
    expected = np.array([[2, 6], [4, 8]])[:, None] * np.array([0.25, 0.75])[:, None]
    np.testing.assert_allclose(values(result), expected.ravel())
    assert lines(result)[0] == ["age", "sex", "town", "n"]
    assert lines(result)[2][:3] == ["young", "f", "Q"]


@pytest.mark.parametrize(
    "text",
    [
        "Trips in 2020\n\nfrom;to;n\na;x;1,5\n;;\na;y;4,5\n",
        "from\tto\t2020\r\na\tx\t1.5\r\na\ty\t4.5\r\n".encode("utf-16"),
        "n,from,to\n1.5,a,x\n4.5,a,y\n",
        "\ufefffrom,to,n,\n a , x ,1.5,\na,y,4.5,\nTotal,x,6,\n",
    ],
)
def test_long_files_as_people_save_them(table, tmp_path, text):
    result = table("fit t.csv --long --rows 2 --totals skip --out o.tsv", t=text)
    assert result.exit_code == 0, result.stderr
    written = (tmp_path / "o.tsv").read_text().replace(",", ".").splitlines()[1:]
    assert [line.split("\t")[:2] for line in written] == [["a", "x"], ["a", "y"]]
    assert [float(line.split("\t")[2]) for line in written] == pytest.approx([0.5, 1.5])


def test_adjust_matches_variances_by_label(table):
    # The G-Series manual's example of raking with one fixed cell.
    files = {"t": ",x,y,z\na,12,14,13\nb,20,20,24\n", "v": ",z,y,x\nb,24,0,20\na,13,14,12\n"}
    result = table("adjust t.csv --variance v.csv --rows 40,53 --cols 30,31,32", **files)
    np.testing.assert_allclose(
        matrix(result), [[14.31298, 11, 14.68702], [15.68702, 20, 17.31298]], atol=1e-5
    )


def test_adjust_reports_and_holds_signs(table):
    command, text = "adjust t.csv --variance 1 --rows 5", ",x,y\na,1,10\n"
    assert (
        "change sign, which --keep-signs would hold at zero: row a, column x" in table(command, t=text).stderr
    )
    np.testing.assert_allclose(matrix(table(f"{command} --keep-signs")), [[0, 5]])
    np.testing.assert_allclose(matrix(table(f"{command} --sum-variance 1")), [[-1, 8]])


def test_adjust_ties_rows_to_columns_by_label(table):
    result = table("adjust t.csv --tie --variance 1", t=",b,a\na,2,7\nb,9,4\n")
    np.testing.assert_allclose(matrix(result), [[3, 7], [9, 3]])


def test_distribute_closes_empty_cells(table):
    expected = tables.distribute([[1, 2, np.inf], [3, 1, 2]], [4, 5], 3, [[1, 0, 0], [2, 1, 0]], 0.5).table
    sums = "--rows a=4,b=5 --cols 3 --mu 0.5"
    wide = table(
        f"distribute t.csv {sums} --quadratic q.csv",
        t=",x,y,z\na,1,2,\nb,3,1,2\n",
        q=",x,y,z\nb,2,1,0\na,1,0,\n",
    )
    np.testing.assert_allclose(matrix(wide), expected)
    text = "from,to,cost,jam\na,x,1,1\na,y,2,0\nb,x,3,2\nb,y,1,1\nb,z,2,0\n"
    long = table(f"distribute t.csv --long {sums} --quadratic jam", t=text)
    np.testing.assert_allclose(values(long), np.delete(expected, 2))
    assert lines(long)[0] == ["from", "to", "amount"]


def test_polish_says_when_a_better_fit_exists(table):
    rough = table("polish small.csv --show residuals")
    assert np.abs(matrix(rough)).sum() == 16
    assert "--exact finds a smaller sum" in rough.stderr
    fitted = matrix(table("polish small.csv --exact --show fitted"))
    assert np.abs(fitted - [[3, 4, 0], [0, 9, 2], [1, 7, 8]]).sum() == 13


def test_polish_takes_repeated_cells_and_keeps_labels_as_text(table):
    result = table(
        "polish t.csv --long --value t --weights w",
        t="t,clock,w\n1,=a,1\n2,=a,1\n90,=a,1\n6,b,3\n7,b,1\n,c,\n",
    )
    assert lines(result)[1:] == [
        ["overall", "", "4"],
        ["clock", "'=a", "-2"],
        ["clock", "b", "2"],
        ["clock", "c", ""],
    ]


@pytest.mark.parametrize(
    ("command", "text", "words"),
    [
        ("fit t.csv --rows 1 --cols 1", ",x,y,z\na,1,1,1\nb,1,0,0\nc,1,0,0\n", "b and c"),
        ("distribute t.csv --rows 1 --cols 1", ",x,y\na,1,\nb,1,\n", "column"),
        ("fit t.csv --rows 1", ",x,y\na,1,1\nb,0,0\n", "row b needs 1"),
        ("adjust t.csv --rows 1", ",x,y\na,1,1\nb,0,0\n", "row b"),
        (
            "fit cube.csv --long --margin town_age.csv --margin t.csv",
            "age,n\nyoung,9\nold,11\n",
            "at age young, the sums of the margin by",
        ),
        (
            "fit cube.csv --long --margin t.csv",
            "sex,town,n\nf,P,1\nf,Q,-1\nm,P,1\nm,Q,1\n",
            "(sex f, town Q) is -1",
        ),
        ("fit cube.csv --long --margin t.csv", "sex,n\nf,1\n", "no line for sex m"),
        ("fit cube.csv --long --margin t.csv", "sex,n\nf,1\nm,1\nx,1\n", "the sex 'x', which cube.csv lacks"),
        ("fit cube.csv --long --margin t.csv", "gender,n\nf,1\nm,1\n", "the column 'gender'"),
        ("fit t.csv --long --rows 1", "a,b,n\np,q,1\np,q,2\n", "t.csv:3: p, q is also on line 2"),
        ("fit t.csv --long --rows 1", "p,q,1\np,r,2\n", "must name the columns"),
        ("fit t.csv --long --rows 1", "a,n\np,1\nTotal,1\n", "looks like a total"),
        ("fit t.csv --long --rows 1", "a,n\np,1\nq,\n", "t.csv:3: column 'n': there is no value"),
        ("fit t.csv --rows 1", ",x,y\na,1,-1\nb,1,1\n", "row a, column y is -1"),
        ("fit t.csv --long --rows 1", "n,year,a\n5,2020,p\n", "may be 'n' or 'year'"),
        ("fit ones.csv", "", "no sums"),
        ("fit ones.csv --margin t.csv", "", "--long"),
        ("fit ones.csv --rows t.csv --out t.csv", "a,1\nb,2\n", "would overwrite"),
        ("adjust ones.csv --rows 1 --variance t.csv", ",x,w\na,1,1\nb,1,1\n", "no value for column 'y'"),
        ("polish ones.csv --weights t.csv", ",x,y\na,1,1\nb,,1\n", "row b, column x is missing"),
        ("polish ones.csv --p 0.5", "", "p must be"),
        ("polish ones.csv --out o.npy", "", "only be written as text"),
    ],
)
def test_faults_are_named_in_labels(table, command, text, words):
    result = table(command, t=text)
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr


def test_help_loads_no_numpy():
    script = """
import sys
from beliefmgr.cli import app
for method in "fit", "adjust", "distribute", "polish":
    app(["table", method, "--help"], standalone_mode=False)
sys.exit("numpy" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stdout.count("Usage:")) == (0, 4)


def test_labels_that_differ_only_in_spacing_are_one(table):
    odd = "age,town,n\nyoung,Old\u00a0Town,1\nold,Old  Town,3\nyoung,Port,1\nold,Port,1\n"
    result = table("fit odd.csv --long --margin m.csv", odd=odd, m="town,n\nOld\u2009Town\u200b,8\nPort,2\n")
    assert result.exit_code == 0
    fitted = [float(line.split(",")[2]) for line in result.stdout.splitlines()[1:]]
    assert fitted == pytest.approx([2, 6, 1, 1])
