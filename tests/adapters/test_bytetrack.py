"""Namer behind the ByteTrack of the `trackers` package."""

import numpy as np
import pytest

from beliefmgr import Namer

sv = pytest.importorskip("supervision")
ByteTrackTracker = pytest.importorskip("trackers").ByteTrackTracker

FPS = 10


def walkers(t, present):
    """Ada and Bo walk along two lines, and the row's truth travels with it through the tracker."""
    if not present:
        return sv.Detections.empty()
    corners = np.array([[20 * t, {"Ada": 0, "Bo": 300}[name]] for name in present], np.float32)
    boxes = np.hstack([corners, corners + np.float32([40, 90])])
    return sv.Detections(boxes, confidence=np.full(len(present), 0.9), data={"who": np.array(present)})


def test_a_read_names_its_row_whatever_the_order_and_outlasts_empty_frames():
    tracker, namer, shown = ByteTrackTracker(frame_rate=FPS), Namer(), []
    script = [[]] * 2 + [["Ada", "Bo"], ["Bo", "Ada"]] * 5 + [[]] * 3 + [["Bo", "Ada"]] * 3
    for number, present in enumerate(script):
        found = tracker.update(walkers(number / FPS, present))
        who = list(found.data.get("who", []))
        reads = [(name, np.float32(0.9)) for name in who] if number < 5 else None
        names = namer.update(found.tracker_id, found.xyxy, number / FPS, reads=reads)
        assert names == [None if id == -1 else name for id, name in zip(found.tracker_id, who, strict=True)]
        shown.append(names)
    assert shown[2] == [None, None] and sorted(shown[-1]) == ["Ada", "Bo"]


def test_an_embedding_brings_a_name_back_under_a_new_id():
    tracker, namer, ids = ByteTrackTracker(frame_rate=FPS), Namer(), set()
    looks = dict(zip(("Ada", "Bo"), np.eye(2, 8, dtype=np.float32), strict=True))
    for name, look in looks.items():
        namer.enrol(name, look[None])
    for number, present in enumerate([["Ada", "Bo"]] * 10 + [[]] * 30 + [["Bo", "Ada"]] * 10):
        found = tracker.update(walkers(number / FPS, present))
        who = list(found.data.get("who", []))
        embeddings = np.array([looks[name] for name in who])
        names = namer.update(found.tracker_id, found.xyxy, number / FPS, embeddings)
        ids.update(found.tracker_id.tolist())
    assert names == who and len(ids - {-1}) == 4


def test_detections_that_no_tracker_has_seen_get_no_names():
    namer = Namer()
    for t, found in enumerate([sv.Detections.empty(), walkers(0, ["Ada", "Bo"])]):
        assert found.tracker_id is None
        assert namer.update(found.tracker_id, found.xyxy, t, reads=["Ada"] * len(found)) == [None] * len(
            found
        )
    assert namer.manager.names() == {}


def test_float_ids_are_the_same_tracks_as_whole_ones():
    namer, boxes = Namer(), walkers(0, ["Ada", "Bo"]).xyxy
    assert namer.update(np.float32([7, -1]), boxes, 0, reads=["Ada", "Bo"]) == ["Ada", None]
    assert namer.update([7, None], boxes, 0.1) == ["Ada", None]
    assert namer.manager.names() == {"7": "Ada"}
