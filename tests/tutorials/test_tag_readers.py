import pandas

from tests.tutorials.recordings import code_of, make_recordings


def test_the_tutorial_names_more_rows_than_any_simple_rule(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    make_recordings()
    exec(code_of("tutorials/tag-readers.md", "python"), {})
    printed = dict(line.rsplit(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    scores = {method: int(share.rstrip("%")) for method, share in printed.items()}
    named = pandas.read_csv("named.csv")
    assert list(scores)[:2] == ["name", "identity"]
    assert scores["name"] == round(100 * (named["name"] == named["truth"]).mean())
    assert scores["name"] > max(list(scores.values())[2:]) + 3
    assert not named.dropna().duplicated(["time", "name"]).any()
    assert "identity=tag" in caplog.text and "radius" not in caplog.text
