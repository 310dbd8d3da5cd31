"""What needs PyTorch and the pretrained model. Only `make test-video` runs this file."""

import torch

from beliefmgr import Namer
from tests.tutorials.clip import EXAMPLE, check_names, tutorial_blocks, watch_namer


def test_the_whole_tutorial_names_the_balls(truth, monkeypatch):
    frames = watch_namer(monkeypatch)
    exec("\n".join(tutorial_blocks()), {})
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
    assert namer.update(data[:, -3].int().flip(0), data[:, :4].flip(0), torch.tensor(0.3)) == ["Bo", "Ada"]
    assert namer.update(list(data[:, -3]), list(data[:, :4]), 0.4) == ["Ada", "Bo"]
    assert namer.manager.names() == {"7": "Ada", "12": "Bo"}
