import csv
import io
import random
import struct

import pytest

from beliefmgr.formats import FormatError, RowReader, RowWriter, find_decimal_mark, parse_number


def reader(text, **options):
    return RowReader(enumerate(text.split("\n"), 1), "f", **options)


def cells(text, **options):
    return [row.cells for row in reader(text, **options)]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1,2\n3,4", ["1", "2"]),
        ("1,5;2,5\n3,5;4,5", ["1,5", "2,5"]),
        ("1,5\t2,5\n3,5\t4,5", ["1,5", "2,5"]),
        ("a;b,1\nc;d,2", ["a;b", "1"]),
        ("Paris, TX;1\nRome, GA;2", ["Paris, TX", "1"]),
        ("Zone 1,5\nZone 2,6", ["Zone 1", "5"]),
        ("a|b\nc|d", ["a", "b"]),
        ("  1.5   2\n 3  4", ["1.5", "2"]),
        ("sep=:\n1:2", ["1", "2"]),
        ('"sep=;"\n1,2;3', ["1,2", "3"]),
        ('a, "b,c" ,\u00a0d\n1,2,3', ["a", "b,c", "d"]),
        ('="007",1', ["007", "1"]),
    ],
)
def test_the_separator_is_found(text, first):
    assert cells(text)[0] == first


def test_rows_carry_the_line_they_start_on():
    rows = list(reader('\na,"b\n\nc"\n,\n\n1,2'))
    assert rows == [(2, ["a", "b\n\nc"]), (7, ["1", "2"])]


def test_rows_arrive_before_the_input_ends():
    def lines():
        yield from ((number, "1;2") for number in range(1, 100))
        raise AssertionError("read too far")

    assert next(iter(RowReader(lines(), "f"))) == (1, ["1", "2"])


def test_an_open_quote_is_refused():
    with pytest.raises(FormatError, match="f:2: a quote opens here"):
        cells('a,1\n"b,2\nc,3')


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234.567,5", ",", 1234567.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("1,5E-03", ",", 0.0015),
        ("\u22122", ".", -2),
        ("(5)", ".", -5),
        ("+.5", ".", 0.5),
        ("12.3%", ".", 0.123),
        ("$1,000", ".", 1000),
        ("2,50 €", ",", 2.5),
        *[
            (text, ".", None)
            for text in ("1,5", "0,123", "1_000", "inf", "", "1.2.3", "1,234 567", "e5", "$")
        ],
    ],
)
def test_numbers(text, decimal, value):
    assert parse_number(text, decimal) == value


def test_one_clear_cell_settles_the_decimal_mark():
    assert find_decimal_mark([(1, "1.234"), (2, "2,5")], "f", "\t", pytest.fail) == ","
    assert find_decimal_mark([(1, "1,234"), (2, "2.5")], "f", ";", pytest.fail) == "."
    with pytest.raises(FormatError, match=r"f:3: '1,234' may be 1234 or 1\.234.*--decimal"):
        find_decimal_mark([(3, "1,234")], "f", ";", pytest.fail)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (",", ",")])
def test_what_is_written_reads_back_and_is_no_formula(separator, decimal):
    chance = random.Random(1)
    labels = ["".join(chance.choices("=+-@'\",;\t\n aé1", k=5)).strip() or "a" for _ in range(300)]
    numbers = [1.125, 0.0, *(struct.unpack("d", chance.randbytes(7) + b"\x3f")[0] for _ in labels[2:])]
    file = io.BytesIO()
    for row in zip(labels, numbers, strict=True):
        RowWriter(file, separator, decimal).write(row)
    text = file.getvalue().decode()
    assert not any(row[0][0] in "=+-@" for row in csv.reader(io.StringIO(text), delimiter=separator))
    back = cells(text, separator=separator)
    assert [row[0] for row in back] == labels
    assert [parse_number(row[1], decimal) for row in back] == numbers
