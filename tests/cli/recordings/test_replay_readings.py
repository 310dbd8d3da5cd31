"""Every guess about a column is shown and can be overridden, and no senseless reading is silent."""

import re
from pathlib import Path

import polars
import pytest

from beliefmgr import name_tracks
from tests.cli.commands import as_lines, run

WALKERS = [(t, k, t + 500, 100 * k) for t in range(0, 1200, 60) for k in (1, 2)]
WHO = {1: "Ada", 2: "Bo"}


@pytest.fixture(autouse=True)
def two_walkers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("t.csv", "time,track,x,y", WALKERS)


def write(path, header, rows):
    Path(path).write_text(as_lines([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")


def replay(header, rows, *options, status=0):
    """The last two rows' identities, and what was said."""
    write("s.csv", header, rows)
    result = run("replay", "t.csv", "--sightings", "s.csv", *options)
    assert result.exit_code == status, result.stderr
    return [line.split(",")[-2] for line in result.stdout.splitlines()[-2:]], result.stderr


def said_of(*options):
    return run("replay", "t.csv", *options).stderr.splitlines()[0]


@pytest.mark.parametrize(
    "header",
    [
        "time,id,head.x,head.y,head.score,tail.x,tail.y,tail.score",
        "time,m1_nose_x,m1_nose_y,m1_tail_x,m1_tail_y,m2_nose_x,m2_nose_y,note",
        "time,x1,y1,x2,y2,x3,y3,note",
    ],
)
def test_the_reading_that_is_shown_can_be_given_back(header):
    write("t.csv", header, [(t, 1, 2, 3, 1, 5, 6, 1) for t in range(4)])
    shown = said_of()
    columns = re.search(r"\(\w+: ([^;)]*)", shown)[1]
    assert "|" in columns and said_of("--columns", columns) == shown


def test_the_points_that_are_named_are_the_only_ones_used():
    write("t.csv", "time,x1,y1,x2,y2,ua,va,ub,vb", [(t, t, 0, t, 50, t, 70, t, 90) for t in range(4)])
    assert "x=x2, y=y2; the tracks are 2)" in said_of("--columns", "x=x2,y=y2")
    assert "x=ua|ub, y=va|vb; the tracks are 1, 2)" in said_of("--columns", "x=ua|ub,y=va|vb")
    assert "no column 'x9'" in said_of("--columns", "x=x9,y=y9")
    assert "are one column" in said_of("--columns", "x=x1,y=2")


def test_keypoints_scores_can_be_set_aside():
    write("t.csv", "time,id,head.x,head.y,head.score", [(t, 1, t, 0, 0.01) for t in range(4)])
    assert re.search("no row has a position .*score=head.score", run("replay", "t.csv").stderr)
    assert "4 rows of 1 track" in said_of("--columns", "score=none")


def test_the_flag_of_ground_truth_can_be_set_aside():
    write("t.csv", "", [(f, k, 90 * k, 0, 9, 9, k - 1, 1, 1) for f in (1, 2) for k in (1, 2)])
    assert "2 rows flagged 0" in said_of("--fps", 1)
    assert "4 rows of 2 tracks" in said_of("--fps", 1, "--columns", "flag=none")


@pytest.mark.parametrize("first", [0, 1])
def test_a_polars_frame_without_a_header(first):
    frame = polars.DataFrame(WALKERS, [f"column_{first + k}" for k in range(4)], orient="row")
    seen = polars.DataFrame({"t": 0, "track": [1, 2], "name": ["Ada", "Bo"]})
    assert name_tracks(frame, seen)["name"].to_list()[-2:] == ["Ada", "Bo"]


@pytest.mark.parametrize("untracked", ["\u22121", "(1)", "1-"])
def test_what_a_spreadsheet_does_to_ids(untracked):
    rows = [(t, f"367.000.00{k}", x, y) for t, k, x, y in WALKERS]
    write("t.csv", "time,id,x,y", [(0, untracked, 0, 0), *rows])
    names, said = replay("time,track,name", [("s", "", ""), (0, 367000001, "Ada"), (0, 367000002, "Bo")])
    assert names == ["Ada", "Bo"] and "1 row untracked" in said and "1 more row of headings" in said


def test_a_row_of_totals_is_no_track():
    write("t.csv", "track,time,x,y", [*((k, t, x, y) for t, k, x, y in WALKERS), ("Total", 9e4, 9e4, 9e3)])
    said = run("replay", "t.csv").stderr
    assert "t.csv:42: taken for a row of totals" in said and "40 rows of 2 tracks, over 1,140 s" in said


@pytest.mark.parametrize(("heading", "ids"), [("id", {1: 2, 2: 1}), ("icao24", {1: "4ca001", 2: "4ca002"})])
def test_a_reader_s_or_transponder_s_id_beside_a_place_is_no_track(heading, ids):
    rows = [(t, ids[k], WHO[k], x, y) for t, k, x, y in WALKERS]
    names, said = replay(f"time,{heading},name,x,y", rows, "--radius", 5)
    assert names == ["Ada", "Bo"] and f"not used: {heading}" in said


def test_a_track_beside_a_place_is_used_and_that_is_said():
    rows = [(t, 3 - k, WHO[k], x, y, 5) for t, k, x, y in WALKERS]
    for heading, options in (("track", []), ("id", ["--sighting-columns", "track=id"])):
        names, said = replay(f"time,{heading},name,x,y,radius", rows, *options)
        assert names == ["Bo", "Ada"] and "so no place is used" in said
    assert replay("time,track,name,x,y,radius", rows, "--sighting-columns", "track=none")[0] == ["Ada", "Bo"]


def test_a_read_counts_once_and_when_its_position_was_taken():
    rows = [(t, WHO[k], 560, 100 * k, 60) for t, k, _, _ in WALKERS[2:]]
    names, said = replay("time,name,x,y,lastposupdate", rows, "--radius", 5)
    assert names == ["Ada", "Bo"] and "2 sightings" in said and "36 rows with an old position" in said


def test_a_log_may_be_longer_than_the_recording_but_must_overlap_it():
    reads = [(t, WHO[k], x, y) for t, k, x, y in WALKERS]
    later = [(t + 7200, *rest) for t, *rest in reads]
    names, said = replay("time,tag,x,y", reads + later, "--radius", 5)
    assert names == ["Ada", "Bo"] and len(said.splitlines()) == 4 and "40 reads before or after" in said
    _, said = replay("time,tag,x,y", later, "--radius", 5, status=1)
    assert said.count("time zone") == 1 and "no row got an identity" in said


@pytest.mark.parametrize(
    ("read", "options", "doubt"),
    [
        (lambda t, who, x, y: (t, who, x, y, 5), [], None),
        (lambda t, who, x, y: (t, who, x / 100, y / 100, 5), [], "no track within their radius"),
        (lambda t, who, x, y: (t, who, y, x, 5), [], "no track within their radius"),
        (lambda t, who, x, y: (t, who, x, y, 5000), [], "takes in every track"),
        (lambda t, who, x, y: (t / 60, who, x, y, 5), [], "cover only 19 s of the tracks' 1,140 s"),
        (lambda t, who, x, y: (t, y / 300, x, y, 5), [], "the names are fractions"),
        (lambda t, who, x, y: (t, who, x, y, 5), ["--roster", "ada,bo"], "not on the roster"),
    ],
)
def test_evidence_that_does_not_fit_is_doubted(read, options, doubt):
    _, said = replay("time,tag,x,y,radius", [read(t, WHO[k], x, y) for t, k, x, y in WALKERS], *options)
    assert doubt in said if doubt else len(said.splitlines()) == 3


def test_a_column_that_is_no_confidence_is_refused_once():
    _, said = replay("time,track,tag,score", [(t, k, WHO[k], -60) for t, k, _, _ in WALKERS], status=1)
    assert said.count("between 0 and 1") == 1 and "confidence=none" in said


def test_a_log_of_antennas_is_told_what_it_lacks():
    assert "add the reader's x and y" in replay("time,antenna,transponder", [(0, 3, "Ada")], status=1)[1]
