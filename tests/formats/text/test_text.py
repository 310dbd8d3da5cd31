import codecs
import gzip

import pytest

from beliefmgr.formats import FormatError, TextFile, open_output
from beliefmgr.formats.text import _file as _text

TEXT = "première\nZoë – 2\n"  # noqa: RUF001
LINES = list(enumerate(TEXT.splitlines(), 1))


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        with TextFile(tmp_path / "file", **options) as file:
            return list(file)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_reads_alike_however_it_is_saved(read, encoding, mark, ending):
    data = (mark + TEXT.replace("\n", ending)).encode(encoding)
    assert read(data) == read(gzip.compress(data, mtime=0)) == LINES


def test_a_code_page_is_guessed_aloud_and_can_be_named(read):
    warnings = []
    assert read(TEXT.encode("cp1252"), warn=warnings.append) == LINES
    assert len(warnings) == 1
    assert "file:1: not UTF-8" in warnings[0]
    assert read("Юля".encode("cp1251"), encoding="cp1251") == [(1, "Юля")]
    assert read(codecs.BOM_UTF8 + "Юля".encode(), encoding="cp1251") == [(1, "Юля")]


def test_only_real_line_ends_end_a_line(read):
    assert read("a\u2028b\x85c\x0cd".encode()) == [(1, "a\u2028b\x85c\x0cd")]
    assert read(b"") == []


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-6], {}, "cut short"),
        (b"PK\x03\x04...", {}, "zip archive"),
        (b"a\n\xff", {"encoding": "utf-8"}, "file:2: the text is not valid utf-8"),
        (b"a", {"encoding": "klingon"}, "unknown encoding"),
        (b"a" * 101, {}, "over 100 characters"),
    ],
)
def test_an_unreadable_file_names_the_cause(read, monkeypatch, data, options, cause):
    monkeypatch.setattr(_text, "MAX_LINE", 100)
    with pytest.raises(FormatError, match=cause):
        read(data, **options)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_not_overwritten_under_another_name(tmp_path, link):
    source, alias = tmp_path / "source", tmp_path / "alias"
    source.write_text("precious")
    getattr(alias, link)(source)
    with pytest.raises(FormatError, match="same file"), open_output(str(alias), keep=[None, str(source)]):
        pass
    assert source.read_text() == "precious"


def test_a_gz_name_is_compressed(tmp_path):
    with open_output(str(tmp_path / "out.gz")) as file:
        file.write(b"text")
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()) == b"text"


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x89PNG\r\n\x1a\n", "an image"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "an image"),
        (b"%PDF-1.7\n", "a PDF"),
    ],
)
def test_a_file_that_is_not_text_is_named_for_what_it_is(tmp_path, head, kind):
    path = tmp_path / "tracks.csv"
    path.write_bytes(head)
    with TextFile(path) as file, pytest.raises(FormatError, match=f"{kind}.*; give plain text"):
        list(file)
