import re
import shlex
from pathlib import Path

import pandas

from tests.cli.commands import run
from tests.tutorials.recordings import code_of, make_recordings


def test_the_tutorial_s_commands_name_score_and_explain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_recordings()
    first, *others = (
        shlex.split(line)[1:] for line in code_of("tutorials/air-traffic.md", "sh").splitlines()
    )
    assert run(*first).exit_code == 0
    live = pandas.read_csv("named.csv").dropna()
    assert (live["name"] == live["truth"]).mean() > 0.85 and not live.duplicated(["time", "name"]).any()

    scored, explained, reported = (run(*arguments) for arguments in others)
    assert scored.exit_code == explained.exit_code == reported.exit_code == 0
    smoothed = pandas.read_csv("smoothed.csv")
    _, ours, *rules = map(float, re.findall(r"accuracy ([\d.]+)", scored.stderr))
    assert ours == round((smoothed["identity"] == smoothed["truth"]).mean(), 3) > max(rules)
    callsign = smoothed["truth"][smoothed["track"] == "T1"].iloc[-1]
    assert callsign in explained.stdout and callsign in Path("sky.html").read_text()
