import io

import pytest

from beliefmgr.formats import FormatError, holds_tracks, write_track_file
from beliefmgr.formats.tracks import added_columns
from tests.formats.tracks.files import Loaded


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,id,x,y\n2,3.0,1.5,4", {}, (2, "3", 1.5, 4, None)),
        ("Walk\nT (ms);Track ID;X [m];Y [m];Z [m]\n2000;007;1,5;4;6", {}, (2, "007", 1.5, 4, 6)),
        ("# t id x y\n2 a 1.5 4\n3 a 2 4", {}, (2, "a", 1.5, 4, None)),
        ("2,a,1.5,4,6", {}, (2, "a", 1.5, 4, 6)),
        ("time,icao24,lat,lon,baroaltitude\n2,4068e1,51.5,-1,900", {}, (2, "4068e1", -1, 51.5, 900)),
        ("MMSI,BaseDateTime,LAT,LON\n9,1970-01-01T00:00:02,29.5,-95", {}, (2, "9", -95, 29.5, None)),
        ("Time,MMSI,Latitude_degrees,Longitude_degrees\n0:00:02,9,5°S,1 W", {}, (2, "9", -1, -5, None)),
        ("date,time,id,lon,lat,alt_ft\n2.1.1970,00:00,a,1,2,1000", {}, (86_400, "a", 1, 2, 304.8)),
        ("DateTime,id,x,y\n44951.0000694444,a,1,2", {}, (1_674_604_806, "a", 1, 2, None)),
        ('```\nt,mmsi,x,y\n2,"367,000,001",1,2\n```', {}, (2, "367000001", 1, 2, None)),
        ("timestamp,id,x,y\n1626098400500,a,1,2", {}, (1_626_098_400.5, "a", 1, 2, None)),
        ("60,3.0,10,20,4,8,1,-1,-1,-1", {}, (2, "3", 12, 28, None)),
        ("60,3,10,20,4,8,1,1,0.5", {"fps": 10}, (6, "3", 12, 28, None)),
        (" 5.0e+01  3.0000000e+00 1.5 0 4 1 0 1\n 6.0e+01 3.0e+00 2 0 4 1 0 1", {}, (2, "3", 1.5, 4, None)),
        ("a,b,c,d\n4,1.5,k,2", {"columns": ["time=D,id=c", "x=2,y=1"]}, (2, "k", 1.5, 4, None)),
        ("4,1.5,k,20", {"columns": ["frame=4,track=3,x=2,y=1"], "fps": 10}, (2, "k", 1.5, 4, None)),
        ("t,id,lon,lat,u,v\n2,a,0,0,1.5,4", {"columns": ["x=u,y=v"]}, (2, "a", 1.5, 4, None)),
    ],
)
def test_layouts(text, options, expected):
    loaded = Loaded(text, **options)
    report = loaded.track_file.detections[0]
    assert (report.t, report.track, report.x, report.y, report.z) == expected
    assert not loaded.faults


def test_the_frame_rate_comes_from_the_option_or_else_from_seqinfo(tmp_path):
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nframeRate = 14\n")
    (tmp_path / "gt").mkdir()
    path, text = tmp_path / "gt/gt.txt", "7,1,0,0,4,8,1,1,1\n7,2,0,0,4,8,0,7,1"
    path.write_text(text)
    assert [(report.t, report.track) for report in Loaded(text, path).track_file.detections] == [(0.5, "1")]
    assert Loaded(text, path, fps=7).track_file.detections[0].t == 1


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a,b,c,d\n1,2,3,4", {}, "line 1 has 'a', 'b', 'c', 'd'.*--columns"),
        ("time,id,x,y\n1,2,3,4", {"columns": ["x=east"]}, "no column 'east'"),
        ("time,id,x,y\n1,2,3,4", {"columns": ["colour=1"]}, "ROLE=COLUMN"),
        ("time,id,x,y\n1,2,3,4", {"fps": 5}, "--fps is for frame numbers"),
        ("1,-1,0,0,4,8,0.9,-1,-1,-1", {}, "detections"),
    ],
)
def test_a_track_file_that_cannot_be_read_says_why(text, options, cause):
    with pytest.raises(FormatError, match=cause):
        Loaded(text, **options)


def test_bad_rows_are_reported_by_line():
    rows = [
        "0,a,1,2",
        "noon,a,1,2",
        ",a,1,2",
        "",
        "2,a,east,2",
        "3,a,10,95",
        "4,a,1",
        "5,a,1,2,3",
        "6,a,1e99,2",
    ]
    loaded = Loaded("\n".join(["time,id,lon,lat", *rows, "# a remark", "time,id,lon,lat", "7,a,1,2"]))
    assert [int(fault.split(":")[1]) for fault in loaded.faults] == [3, 4, 6, 7, 8, 9, 10]
    assert [report.line for report in loaded.track_file.detections] == [2, 13]


def written(text, beliefs):
    file = io.BytesIO()
    track_file = Loaded(text).track_file
    slots = [detection.slot for detection in track_file.detections]
    fields = {
        field: {slot: beliefs[slot[0]][k] for slot in slots}
        for k, field in enumerate(["identity", "probability"])
    }
    write_track_file(track_file, added_columns(track_file, fields), file)
    return file.getvalue().decode()


def test_every_line_is_written_back_as_it_was():
    text = 'Title\nt;id;x;y;Identity\n0;3.0;-1,50; 2 ;"a\n\nb"\n\n;;;;\nbad;row\n1;3.0;1;2;c\n'
    assert written(text, {3: ("=1+1;", 0.25), 9: (None, 0.0)}) == (
        "Title\nt;id;x;y;Identity;identity_2;probability_2\n"
        '0;3.0;-1,50; 2 ;"a\n\nb";"\'=1+1;";0,25\n\n;;;;\nbad;row;;;;;\n1;3.0;1;2;c;;0\n'
    )


def test_spaces_keep_their_columns():
    text = "0  a 1 2\n1  a 2 2\n2  a ? 2"
    expected = '0  a 1 2 "Bo Ek" 1\n1  a 2 2 "" 0\n2  a ? 2 "" ""\n'
    assert written(text, {1: ("Bo Ek", 1.0), 2: (None, 0.0)}) == expected


@pytest.mark.parametrize(
    ("text", "tabular"),
    [("", False), ("a, b, c\n{}", False), ("[\n {", False), ("[log]\nt,id,x,y", True), ("1 2 3 4", True)],
)
def test_track_files_are_told_from_messages(text, tabular):
    lines = list(enumerate(text.splitlines(), 1))
    found, again = holds_tracks(lines)
    assert (found, list(again)) == (tabular, lines)
