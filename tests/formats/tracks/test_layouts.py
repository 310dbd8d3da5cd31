"""Each kind of track file, to the places that its rows give."""

import pytest

from beliefmgr.formats import FormatError
from tests.formats.tracks.files import Loaded, from_rows


def places(text, **options):
    loaded = Loaded(text, **options)
    assert not loaded.faults
    return [(d.t, d.track, *((d.x, d.y) if d.placed else ())) for d in loaded.track_file.detections]


@pytest.mark.parametrize(
    ("header", "tracks"),
    [
        ("frame,x1,y1,x2,y2", "1 2"),
        ("frame,x_0,y_0,x_1,y_1", "0 1"),
        ("Frame,Fish1X,Fish1Y,Fish2X,Fish2Y", "Fish1 Fish2"),
        ("frame,home_7_x,home_7_y,ball_x,ball_y", "home_7 ball"),
        ("frame,Ada x (cm),Ada y (cm),Bo x (cm),Bo y (cm)", "Ada Bo"),
        ("frame,pos_x_A,pos_y_A,pos_x_B,pos_y_B", "A B"),
        ("frame,Nose_1_x,Nose_1_y,Nose_2_x,Nose_2_y", "1 2"),
        (",x1,y1,x2,y2", "1 2"),
        (",Ada,,Bo,\nframe,x,y,x,y", "Ada Bo"),
        (",7,,11,\nFrame,Player7,,Player11,", "Player7 Player11"),
        ("scorer,n,n,n,n\nindividuals,1,1,2,2\nbodyparts,a,a,a,a\ncoords,x,y,x,y", "1 2"),
    ],
)
def test_a_wide_file_has_a_track_for_each_pair_of_columns(header, tracks):
    a, b = tracks.split()
    found = places(f"{header}\n0,1,2,30,40\n1,2,3,31,41", fps=2)
    assert found == [(0, a, 1, 2), (0, b, 30, 40), (0.5, a, 2, 3), (0.5, b, 31, 41)]


@pytest.mark.parametrize(
    "labels",
    ["m1_snout m1_tail_base m2_snout m2_tail_base", "m1.a m1.b m2.a m2.b", "m1_a m1_b m2_a m2_b"],
)
def test_each_track_of_a_wide_file_may_have_keypoints(labels):
    header = ",".join(f"{label}_{axis}" for label in labels.split() for axis in "xy")
    assert places(f"t,{header}\n0,1,1,3,3,10,10,,") == [(0, "m1", 2, 2), (0, "m2", 10, 10)]


def test_one_animal_s_keypoints_are_one_track():
    for header in (
        "scorer,n,n,n,n\nbodyparts,a,a,b,b\ncoords,x,y,x,y",
        "frame,nose_x,nose_y,left_ear_x,left_ear_y",
    ):
        assert places(f"{header}\n0,1,1,3,5") == [(0, "1", 2, 3)]


def test_a_wide_file_s_track_exists_from_its_first_position_to_its_last():
    found = places("x1,y1,x2,y2\n9,9,,\nNaN,NaN,1,1\n8,8,,", fps=1)
    assert found == [(0, "1", 9, 9), (1, "1"), (1, "2", 1, 1), (2, "1", 8, 8)]


def test_a_star_overrides_the_guess_of_tracks_and_keypoints():
    text = "t,a_nose_x,a_nose_y,a_tail_x,a_tail_y,b_nose_x,b_nose_y\n0,1,1,3,3,7,7"
    assert places(text, columns=["x=*_nose_x,y=*_nose_y"]) == [(0, "a", 1, 1), (0, "b", 7, 7)]
    text = "t,id,nose_x,nose_y,tail_x,tail_y\n0,a,1,1,3,3"
    assert places(text, columns=["x=tail_x,y=tail_y"]) == [(0, "a", 3, 3)]


def test_keypoints_stand_at_the_centre_of_those_that_are_visible():
    header = "t,track," + ",".join(f"kp{k}_{axis}" for k in range(3) for axis in ("x", "y", "conf"))
    rows = ["0,a,1,1,.9,2,2,.9,6,3,", "1,a,1,1,.9,3,3,.9,900,900,.01", "2,a,4,4,1,0,0,1,,,", "3,a,,,,,,,,,"]
    assert places("\n".join([header, *rows])) == [(0, "a", 3, 2), (1, "a", 2, 2), (2, "a", 4, 4), (3, "a")]


def test_one_position_in_two_systems_is_not_averaged():
    assert places("t,id,Local_X,Local_Y,Global_X,Global_Y\n0,a,1,2,500,600") == [(0, "a", 1, 2)]


@pytest.mark.parametrize(
    "corners",
    [
        "x_min,y_min,x_max,y_max",
        "x1,y1,x2,y2",
        "x0,y0,x1,y1",
        "xtl,ytl,xbr,ybr",
        "bbox_x1,bbox_y1,bbox_x2,bbox_y2",
    ],
)
def test_corners_make_a_box(corners):
    assert Loaded(f"{corners},tracker_id,frame\n10,20,14,28,7,1").track_file.detections[0].box == (
        10,
        20,
        14,
        28,
    )


def test_kitti_has_boxes_ten_times_a_second():
    rest = "0 0 -1.7 10 20 14 28 1.5 1.6 3.9 2 1.7 10 -1.5"
    assert places(f"5 -1 DontCare {rest}\n5 3 Van {rest}") == [(0.5, "3", 12, 28)]
    assert places(f"5 3 Van {rest} 0.9", columns=["x=14,y=16"]) == [(0.5, "3", 2, 10)]


def test_a_basestation_log_has_feet_and_lines_without_a_position():
    when = "1970/01/01,00:00:0{0}.000,1970/01/01,00:00:0{0}.000"
    text = f"AIR,,1,1,4CA1,1,{when.format(0)}\nMSG,3,1,1,4CA1,1,{when.format(1)},,1000,,,51.5,-1,,,0,0,0,0\n"
    text += f"MSG,4,1,1,4CA1,1,{when.format(2)},,,430,0,,,1500,,,,,0"
    assert places(text) == [(0, "4CA1"), (1, "4CA1", -1, 51.5), (2, "4CA1")]
    assert Loaded(text).track_file.detections[1].z == pytest.approx(304.8)


def test_rows_of_headings_under_the_header_are_passed_over_and_may_give_the_unit():
    text = (
        "ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T\nSpot,Track,X,Y,T\n,,(micron),(micron),(min)\n5,0,1,2,3"
    )
    assert places(text) == [(180, "0", 1, 2)]


@pytest.mark.parametrize("untracked", ["-1", "-1.0", "", "NaN", "None"])
def test_untracked_rows_are_counted_in_one_line(untracked):
    loaded = from_rows([(0, "a", 1, 1), (0, untracked, 5, 5), (1, untracked, 9, 9)])
    assert [detection.track for detection in loaded.track_file.detections] == ["a"] and not loaded.faults
    assert loaded.warnings == ["t.csv: 2 rows untracked (the id is -1 or empty), and given no identity"]


@pytest.mark.parametrize("nowhere", [("", ""), ("inf", "-inf"), ("NaN", 1), (181, 91), (0, 91), (-999, -999)])
def test_a_row_without_a_position_keeps_its_track_live(nowhere):
    rows = [(t, "a", *(nowhere if t in (0, 5) or 30 <= t < 50 else (t / 8, 1))) for t in range(60)]
    loaded = from_rows(rows, "time,id,lon,lat")
    frames = [cue.message["tracks"]["a"] for cue in loaded.cues()]
    assert frames == [None if t == 0 or 30 <= t < 50 else [t / 8, 1] for t in range(60)]
    assert not loaded.faults and loaded.warnings == [
        "t.csv: 22 rows without a position, and named after the track"
    ]


@pytest.mark.parametrize("heading", ["tracking_id", "fish_id", "animalId", "object_id"])
def test_a_column_that_numbers_the_rows_is_not_the_track(heading):
    rows = [(2 * t + k, t, 0, "ab"[k], t, k) for t in range(3) for k in range(2)]
    loaded = from_rows(rows, f"id,time,class_id,{heading},x,y")
    assert [detection.track for detection in loaded.track_file.detections] == list("ababab")
    assert f"id={heading}" in loaded.track_file.described()


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("id,time,x,y", "{k},{t},{k},1", "every track has only one row"),
        ("id,time,x,y", "0,{t},{k},1", "several places at once"),
        ("id,time,x,y,w,h", "{k}0,0,{k},1,5,5", "--columns left=x,top=y"),
        ("", "{k},1,30{t},20{t},34{t},29{t},1", "--columns right=5,bottom=6"),
    ],
)
def test_an_unlikely_reading_is_never_silent(header, row, warning):
    loaded = Loaded("\n".join([header, *(row.format(k=k, t=k // 3) for k in range(12))]))
    assert any(warning in text for text in loaded.warnings)


def test_the_advice_on_corners_without_a_header_works():
    loaded = Loaded("1,1,300,200,340,290,1", columns=["right=5,bottom=6"])
    assert loaded.track_file.detections[0].box == (300, 200, 340, 290)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0.08 0.2 0.03 0.1 1\n0 0.46 0.6 0.03 0.1 2", "YOLO"),
        ("0 0.08 0.2 0.03 0.1", "YOLO"),
        ("frame,x1,y1,x2,y2\n1,0,0,5,5\n1,9,9,12,12\n1,3,3,4,4", "need a tracker first"),
        ("x1,y1,x2,y2\n0,0,5,5\n9,9,12,12", "need a tracker first"),
        ("time,id,x,y\n0,a,,\n1,a,,", "no row has a position"),
    ],
)
def test_a_reading_that_cannot_be_right_is_refused(text, cause):
    with pytest.raises(FormatError, match=cause):
        Loaded(text)
