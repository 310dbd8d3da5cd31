"""Reads at a place, boxes, rosters and embeddings, from files to messages."""

import numpy as np
import pytest

from beliefmgr.formats import FormatError, TextFile, read_embeddings, read_enrolments, read_roster
from beliefmgr.messages import parse
from tests.formats.tracks.files import Loaded

FLAT = "time,id,x,y\n0,a,0,0\n1,a,1,0\n2,a,2,0"
GLOBE = "time,id,lon,lat\n0,a,0,50\n1,a,0.001,50\n2,a,0.002,50"
READ = {"type": "observe", "t": 0.5, "identity": "Ada", "at": [1.5, 2], "radius": 3}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "s").write_text(text, encoding="utf-8")
        return tmp_path / "s"

    return save


def evidence(loaded, path):
    return [cue.message for cue in loaded.cues(path) if cue.message["type"] != "positions"]


@pytest.mark.parametrize(
    ("track_file", "text", "radius", "more"),
    [
        (FLAT, "time,identity,x,y,radius\n0.5,Ada,1.5,2,3", 9, {}),
        (FLAT, "Tag;Y;X;Z;Time;Source\nAda;2;1,5;7;0,5;door", 3, {"source": "door"}),
        (FLAT, "time,track,name,x,y,radius,confidence\n0.5,,Ada,1.5,2,,", 3, {}),
        (FLAT, '{"t": 0.5, "identity": "Ada", "at": [1.5, 2]}', 3, {}),
        (GLOBE, "time,name,latitude,longitude,radius (km)\n0.5,Ada,2 N,1.5 E,0.003", None, {}),
    ],
)
def test_a_read_at_a_place_keeps_its_own_time(track_file, text, radius, more, saved):
    loaded = Loaded(track_file, radius=radius)
    assert evidence(loaded, saved(text)) == [READ | more]
    assert not loaded.faults


def test_a_track_goes_before_a_place(saved):
    found = evidence(Loaded(FLAT), saved("time,track,name,x,y\n1,a,Ada,5,5"))
    assert found == [{"type": "observe", "t": 1, "track": "a", "identity": "Ada"}]


@pytest.mark.parametrize(
    ("track_file", "text", "cause"),
    [
        (FLAT, "time,name,x,y\n0,Ada,1,2", "add a column `radius`, or give --radius"),
        (FLAT, "time,name,lon,lat,radius\n0,Ada,1,2,3", "it needs x, y"),
        (GLOBE, "time,name,x,y,radius\n0,Ada,1,2,3", "it needs lon, lat"),
    ],
)
def test_places_that_cannot_be_used_refuse_the_file(track_file, text, cause, saved):
    with pytest.raises(FormatError, match=cause):
        Loaded(track_file).cues(saved(text))


def test_a_read_outside_the_table_moves_to_its_edge_or_is_reported(saved):
    loaded = Loaded(FLAT)
    text = "time,name,x,y,radius\n-1,Ada,0,0,1\n2.5,Ada,0,0,1\n1,Ada,0,0,\n3600,Ada,0,0,1"
    assert [message["t"] for message in evidence(loaded, saved(text))] == [0, 2]
    assert len(loaded.faults) == 1 and "s:4: the radius is missing" in loaded.faults[0]
    assert any("1 read before or after the tracks" in warning for warning in loaded.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "1,7,10,20,4,8,1,-1,-1,-1\n2,7,11,20,4,8,1,-1,-1,-1\n2,8,0,0,1,1,1,-1,-1,-1",
        "frame,track,left,top,right,bottom\n1,7,10,20,14,28\n2,7,11,20,15,28\n2,8,0,0,1,1",
    ],
)
def test_a_table_of_boxes_sends_boxes(text):
    frames = [cue.message["boxes"] for cue in Loaded(text).cues()]
    assert frames == [{"7": [10, 20, 14, 28]}, {"7": [11, 20, 15, 28], "8": [0, 0, 1, 1]}]


def test_a_box_that_is_carried_on_never_turns_inside_out():
    rows = ["0,a,0,0,1,1", "1,a,0,0,1,1", "0.3,b,5,5,5.5,5.5", "1.3,b,1,1,11,11", "0.6,c,0,0,1,1"]
    cues = Loaded("\n".join(["time,id,left,top,right,bottom", *rows])).cues()
    assert parse(cues[0].message).points()["b"] == pytest.approx((5.025, 3.85))


@pytest.mark.parametrize(
    "text",
    [
        "Pig 1\nPig 2\n\n3\n",
        "\ufeffPig 1, Pig 2,3.0",
        "# pen 4\nName\r\nPig 1\r\nPig 2\r\n3",
        "Pen 4\nweight;identity\n40,5;Pig 1\n41;Pig 2\n39;3\n;",
        "```\nname,weight\nPig 1,40\nPig 2,41\n3,39\nTotal,120\n```",
        '["Pig 1", "Pig 2", 3]',
        '{"type": "roster", "identities": ["Pig 1", "Pig 2", "3"]}',
    ],
)
def test_a_roster_reads_alike_in_each_form(text, saved):
    with TextFile(saved(text)) as file:
        assert read_roster(file).fields == {"type": "roster", "identities": ["Pig 1", "Pig 2", "3"]}


@pytest.mark.parametrize(("text", "cause"), [("", "no names"), ("Ada,1\nBo,2", "s:1: the line has 2 cells")])
def test_a_roster_that_is_empty_or_unclear_is_refused(text, cause, saved):
    with TextFile(saved(text)) as file, pytest.raises(FormatError, match=cause):
        read_roster(file)


def test_embeddings_go_with_their_rows_past_comments_and_bad_rows(tmp_path):
    loaded = Loaded("time,id,x,y\n1,a,1,0\n# a remark\n0,b,?,0\ntime,id,x,y\n0,a,0,0\n2,a,2,0\n3,a,3,0")
    np.save(tmp_path / "e.npy", np.array([[1, 1], [2, 1], [3, 1], [0, 0], [np.nan, np.nan]], np.float16))
    seen = read_embeddings(str(tmp_path / "e.npy"), loaded.track_file, loaded.reading)
    assert [(s.t, s.track, list(s.evidence["embedding"])) for s in seen] == [
        (1, "a", [1, 1]),
        (0, "a", [3, 1]),
    ]
    assert "2 rows are all zero or all NaN" in loaded.warnings[-1]
    with pytest.raises(FormatError, match="each of the 3 rows"):
        read_embeddings(str(tmp_path / "e.npy"), Loaded(FLAT).track_file, loaded.reading)


def test_enrolments_read_alike_from_arrays_and_from_json(tmp_path, saved):
    np.savez_compressed(tmp_path / "g.npz", **{"Zoë/1": np.eye(2, dtype=np.float32), "Bo": np.array([1, 2])})
    text = '{"identity": "Zoë/1", "embeddings": [[1, 0], [0, 1]]}\n'
    text += '{"type": "enrol", "t": 5, "scene": "s", "identity": "Bo", "embeddings": [[1, 2]]}'
    arrays, lines = (
        [parse(notice.fields | {"t": 0}) for notice in read_enrolments(str(path), None, Loaded(FLAT).reading)]
        for path in (tmp_path / "g.npz", saved(text))
    )
    assert arrays == lines and len(arrays) == 2


def test_arrays_that_are_unnamed_pickled_or_cut_short_are_refused(tmp_path):
    np.savez(tmp_path / "unnamed.npz", np.eye(2))
    np.savez(tmp_path / "pickled.npz", Ada=np.array([{}]))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "unnamed.npz").read_bytes()[:-30])
    for name, cause in (("unnamed", "without names"), ("pickled", "never loaded"), ("cut", "cut short")):
        with pytest.raises(FormatError, match=cause):
            read_enrolments(str(tmp_path / f"{name}.npz"), None, Loaded(FLAT).reading)
