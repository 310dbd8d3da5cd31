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
    """Returns a list that gains each frame's ids, boxes and names, and those of the rule that a user might
    write instead: each track takes the name with the highest mean cosine."""
    frames, gallery, sums, enrol, update = [], {}, defaultdict(float), Namer.enrol, Namer.update

    def enrolled(self, name, embeddings):
        gallery[name] = unit(np.sum([unit(row) for row in embeddings], axis=0))
        enrol(self, name, embeddings)

    def updated(self, ids, boxes, t, embeddings):
        for id, look in zip(ids, embeddings, strict=True):
            sums[id] += np.zeros(len(gallery)) if look is None else np.array([*gallery.values()]) @ unit(look)
        by_rule = [list(gallery)[sums[id].argmax()] for id in ids]
        frames.append((ids, boxes, update(self, ids, boxes, t, embeddings), by_rule))
        return frames[-1][2]

    monkeypatch.setattr(Namer, "enrol", enrolled)
    monkeypatch.setattr(Namer, "update", updated)
    return frames


def unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector)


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
    counts, ids_of = count_names([frame[:3] for frame in frames], truth)
    by_rule, _ = count_names([(ids, boxes, names) for ids, boxes, _, names in frames], truth)
    print("\nNamer:", dict(counts), "\nThe rule:", dict(by_rule))
    assert counts["right"] + counts["stranger unnamed"] > by_rule["right"]
    assert len(ids_of) == 5 and min(map(len, ids_of.values())) > 1  # so the tracker's ids would not do
    assert counts["right"] >= least_right * (counts["right"] + counts["wrong"] + counts["unnamed"])
    return counts
