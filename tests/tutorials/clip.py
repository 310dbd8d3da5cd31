"""The rendered clip, and how well its balls were named."""

import re
import runpy
from collections import Counter, defaultdict
from pathlib import Path

import cv2
import numpy as np
import supervision as sv

from beliefmgr import Namer

DOCS = Path(__file__).parents[2] / "docs"
CLIP = runpy.run_path(str(DOCS / "examples/render_clip.py"))
EXAMPLE = runpy.run_path(str(DOCS / "examples/label_video.py"))


def tutorial_blocks():
    return re.findall(r"```python\n(.*?)```", (DOCS / "tutorials/video.md").read_text(), re.DOTALL)


def colours(picture):
    """A light embedding: how much there is of each hue."""
    hue, saturation, _ = cv2.cvtColor(picture, cv2.COLOR_BGR2HSV).reshape(-1, 3).T
    return np.sqrt(np.histogram(hue[saturation > 100], 18, (0, 180))[0] + 1)


def watch_namer(monkeypatch):
    """Returns a list that gains each frame's ids, boxes and names."""
    frames, update = [], Namer.update

    def watched(self, ids, boxes, *more, **named):
        frames.append((ids, boxes, update(self, ids, boxes, *more, **named)))
        return frames[-1][2]

    monkeypatch.setattr(Namer, "update", watched)
    return frames


def count_names(frames, truth):
    """Over the tracked boxes that clearly are one ball. Also gives the ids that each ball had."""
    counts, ids_of = Counter(), defaultdict(set)
    for (ids, boxes, names), balls in zip(frames, truth, strict=True):
        if not balls or not len(boxes):
            continue
        overlaps = sv.box_iou_batch(np.asarray(boxes, float), np.array(list(balls.values())))
        for id, name, overlap in zip(ids, names, overlaps, strict=True):
            if id == -1 or (overlap > 0.5).sum() != 1:
                continue
            ball = list(balls)[overlap.argmax()]
            ids_of[ball].add(int(id))
            if ball == CLIP["STRANGER"]:
                counts["stranger named" if name else "stranger unnamed"] += 1
            else:
                counts["right" if name == ball else "wrong" if name else "unnamed"] += 1
    return counts, ids_of


def check_names(frames, truth, least_right):
    counts, ids_of = count_names(frames, truth)
    print(dict(counts), {ball: len(ids) for ball, ids in ids_of.items()})
    assert len(ids_of) == 5 and min(map(len, ids_of.values())) > 1  # so the tracker's ids would not do
    assert counts["right"] >= least_right * (counts["right"] + counts["wrong"] + counts["unnamed"])
    assert counts["stranger unnamed"] > counts["stranger named"]
