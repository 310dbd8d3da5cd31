import random

import pytest

from beliefmgr.messages import parse
from tests.formats.tracks.files import Loaded, from_rows


def xs(path):
    return [point and point[0] for point in path.values()]


def test_a_tracker_s_frames_pass_unchanged_in_any_order():
    rows = [(t / 10, track, t * t, k) for t in range(9) for k, track in enumerate("ab")]
    random.Random(0).shuffle(rows)
    assert from_rows(rows + rows[:3]).path("b") == {t / 10: [t * t, 1] for t in range(9)}


@pytest.mark.parametrize("seed", range(10))
def test_unsynchronised_reports_come_to_common_frames_and_nobody_flickers(seed):
    draw, rows = random.Random(seed), []
    for k, period in enumerate([2, 3, 10, 10, 180]):
        t = draw.uniform(0, period)
        while t < 900:
            rows.append((t, f"v{k}", (k + 1) * t, k))
            t += period * draw.uniform(0.8, 1.2)
    loaded = from_rows(rows)
    cues = loaded.cues()
    assert len(cues) < len(rows) / 2
    assert [report for cue in cues for report in cue.detections] == sorted(loaded.track_file.detections)
    for cue in cues:
        t, tracks = parse(cue.message).t, cue.message["tracks"]
        assert all(report.track in tracks and report.t >= t for report in cue.detections)
        assert all(x == pytest.approx((y + 1) * t, abs=1e-6) for x, y in tracks.values())
    for k in range(5):
        presence = "".join("x" if f"v{k}" in cue.message["tracks"] else " " for cue in cues)
        assert len(presence.split()) == 1


def test_a_long_silence_ends_the_track_even_if_nothing_else_reports():
    loaded = from_rows([(t, "a", t, 0) for t in [*range(30), *range(100, 130)]])
    assert [t for t, point in loaded.path("a").items() if point is None] == [30]
    assert None not in loaded.path("a", max_gap=80).values()


def test_a_stale_position_is_no_halt_and_a_halt_is_one():
    stale, halting = [0, 1, 2, 2, 2, 5, 6], [0, 1, 2, 2, 2, 3, 4]
    assert xs(from_rows([(t, "a", x, 0) for t, x in enumerate(stale)]).path("a")) == list(range(7))
    assert xs(from_rows([(t, "a", x, 0) for t, x in enumerate(halting)]).path("a")) == halting


def test_a_position_belongs_to_the_time_it_was_taken():
    rows = [(t, "a", taken / 1e5, 0, taken) for t, taken in [(10, 9), (20, 12), (30, 12), (40, 12)]]
    path = from_rows(rows, "time,icao24,lon,lat,lastposupdate").path("a")
    assert xs(path) == pytest.approx([1e-4, 2e-4, 3e-4, 4e-4])


def test_the_date_line_and_a_missing_height_are_bridged():
    rows = [(0, "a", 179.5, 0, 100), (2, "a", -179.7, 0, ""), (4, "a", -178.9, 0, 300)]
    path = from_rows(rows + [(t, "b", 0, 0, "") for t in range(5)], "time,id,lon,lat,alt").path("a")
    assert path[1] == pytest.approx([179.9, 0, 150])
    assert path[3] == pytest.approx([-179.3, 0, 250])


@pytest.mark.parametrize("wild", [0, 9, 19])
def test_a_wild_position_is_reported_and_its_row_is_kept(wild):
    loaded = from_rows([(t, "a", 1e6 if t == wild else t, 0) for t in range(20)])
    assert xs(loaded.path("a")) == list(range(20))
    assert [warning.split(":")[1] for warning in loaded.warnings] == [str(wild + 2)]
    assert sum(len(cue.detections) for cue in loaded.cues()) == 20


def test_a_swap_is_not_taken_for_a_wild_position():
    jumping = [t + 100 * (t >= 10) for t in range(20)]
    assert xs(from_rows([(t, "a", x, 0) for t, x in enumerate(jumping)]).path("a")) == jumping


VIDEO = "\n".join(f"{frame},3.0,{frame},0,2,2,1,-1,-1,-1" for frame in range(1, 6))


@pytest.mark.parametrize(
    "text",
    [
        "time,track,identity,confidence\n0.067,3,Zoë,0.9",
        "Name;Frame;ID;Score\nZoë;2;3,0;90%",
        "2,3,Zoë,0.9",
        '{"type": "observe", "t": 0.066, "track": 3, "identity": "Zoë", "confidence": 0.9, "scene": "x"}',
        '[{"frame": 2, "track": "3.0", "identity": "Zoë", "confidence": 0.9}]',
    ],
)
def test_a_sighting_follows_its_frame_and_counts_for_its_row(text, tmp_path):
    (tmp_path / "s").write_text(text, encoding="utf-8")
    loaded = Loaded(VIDEO)
    cues = loaded.cues(tmp_path / "s")
    expected = {"type": "observe", "t": 2 / 30, "track": "3", "identity": "Zoë", "confidence": 0.9}
    assert cues[2].message == expected
    assert [[report.line for report in cue.detections] for cue in cues] == [[1], [], [2], [3], [4], [5]]
    assert not loaded.faults


def test_sightings_that_fit_no_row_are_reported(tmp_path):
    (tmp_path / "s").write_text("t,id,name\n0.1,4,Ada\n3600,3,Ada\nsoon,3,Cy\n0.2,3,Bo")
    loaded = Loaded(VIDEO)
    assert loaded.cues(tmp_path / "s")[-1].message["identity"] == "Bo"
    causes = ["s:4: the time must be", "s:2: the track file has no usable row", "time zone"]
    assert all(cause in fault for cause, fault in zip(causes, loaded.faults, strict=True))


def test_nothing_is_interpolated_toward_rows_that_say_no_target():
    rows = [(t, "a", *((0, 0) if 8 <= t < 12 else (100 + t, 50))) for t in range(20) if t != 7]
    path = from_rows(rows + [(t, "b", t, 9) for t in range(20)]).path("a")
    assert list(path.values()) == [None if 8 <= t < 12 else pytest.approx([100 + t, 50]) for t in range(20)]
