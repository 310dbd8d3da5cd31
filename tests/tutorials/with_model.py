"""What needs PyTorch and the pretrained models. Only `make test-video` runs this file."""

import cv2
import numpy as np
import pytest
import torch

from beliefmgr import Namer
from tests.tutorials.clip import CLIP, EXAMPLE, check_names, tutorial_blocks, watch_namer


def retake_pictures(folder):
    """In dim light, on a pale patterned cloth, and cut loosely."""
    random = np.random.default_rng(0)
    for file in sorted(folder.glob("*/*.jpg")):
        picture = cv2.resize(random.integers(170, 255, (10, 10, 3), np.uint8), (64, 64))
        CLIP["paint"](picture, file.parent.name, 32, 32, random.uniform(0, 7), 0.65)
        cv2.imwrite(str(file), picture)


LOOKALIKE = pytest.mark.xfail(reason="the stranger matches one ball better than some match themselves")


@pytest.mark.parametrize(
    ("model", "pictures"),
    [
        ("facebook/dinov2-small", "same camera"),
        ("facebook/dinov2-small", "other conditions"),
        ("microsoft/resnet-50", "same camera"),
        pytest.param("microsoft/resnet-50", "other conditions", marks=LOOKALIKE),
    ],
)
def test_the_whole_tutorial_names_the_balls(model, pictures, tmp_path, monkeypatch):
    truth, frames = CLIP["render"](tmp_path, seed=7), watch_namer(monkeypatch)  # no constant was set on it
    if pictures == "other conditions":
        retake_pictures(tmp_path / "pictures")
    monkeypatch.chdir(tmp_path)
    print(f"\n{model}, {pictures}")
    exec("\n".join(tutorial_blocks()).replace("facebook/dinov2-small", model), {})
    check_names(frames, truth, least_right=0.75)


def test_the_example_names_the_balls(truth, monkeypatch):
    frames = watch_namer(monkeypatch)
    EXAMPLE["main"](["clip.mp4", "pictures", "out.mp4"])
    check_names(frames, truth, least_right=0.75)


def test_tensors_as_ultralytics_gives_them():
    """Its `boxes.xyxy` and `boxes.id` are slices of one float tensor, and `id` is None without tracks."""
    data = torch.tensor([[0, 0, 40, 90, 7, 0.9, 0], [300, 0, 340, 90, 12, 0.8, 0]])
    namer, looks = Namer(), torch.eye(3, requires_grad=True)
    namer.enrol("Ada", looks[:1])
    namer.enrol("Bo", looks[1:2].half())
    assert namer.update(None, data[:0, :4], 0) == []
    assert namer.update(None, data[:, :4], 0.1, embeddings=looks[:2]) == [None, None]
    assert namer.update(data[:, -3], data[:, :4], 0.2, embeddings=looks[:2]) == ["Ada", "Bo"]
    assert namer.update(data[:, -3].int().flip(0), data[:, :4].flip(0), 0.3) == ["Bo", "Ada"]
    assert namer.update(list(data[:, -3]), list(data[:, :4]), 0.4) == ["Ada", "Bo"]
    assert namer.manager.names() == {"7": "Ada", "12": "Bo"}
