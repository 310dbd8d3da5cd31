import msgspec
import pytest

from beliefmgr.formats import FormatError, parse_assignments, read_config


class Inner(msgspec.Struct):
    surprise: float = 0.5


class Outer(msgspec.Struct):
    port: int = 1
    inner: Inner = msgspec.field(default_factory=Inner)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_alike_however_it_is_saved(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes("# café\r\nport = 2\r\n[inner]\r\nsurprise = 0".encode(encoding))
    assert read_config(tmp_path / "c.toml", Outer) == Outer(2, Inner(0.0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prot = 1", "unknown setting `prot`; did you mean `port`"),
        ("[inner]\nzzz = 1", "unknown setting `inner.zzz`; the settings are surprise"),
        ("surprise = 0", r"it belongs under \[inner\]"),
        ("[inner]\nsurprise = 'high'", "setting `inner.surprise`: expected `float`"),
        ("\nport = 1,5", "not valid TOML.*line 2"),
        pytest.param("#" * 2**21, "at most", id="huge"),
    ],
)
def test_a_bad_config_names_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(FormatError, match=f"c.toml: .*{cause}"):
        read_config(tmp_path / "c.toml", Outer)


def test_assignments_are_typed():
    values = parse_assignments(["a=1", "b = .5", "c=True", "forget-after=inf", "e=x=y"])
    assert values == {"a": 1, "b": 0.5, "c": True, "forget_after": float("inf"), "e": "x=y"}
    with pytest.raises(FormatError, match="expected name=value"):
        parse_assignments(["surprise"])
