"""The video tutorial and example, with a colour histogram in place of the model."""

import numpy as np
import pytest

sv = pytest.importorskip("supervision")

from tests.tutorials.clip import EXAMPLE, check_names, colours, tutorial_blocks, watch_namer  # noqa: E402


def test_the_tutorial_names_the_balls(truth, monkeypatch):
    frames = watch_namer(monkeypatch)
    _model, *rest = tutorial_blocks()
    exec("\n".join(rest), {"embed": colours, "cv2": pytest.importorskip("cv2")})
    counts = check_names(frames, truth, least_right=0.9)
    assert counts["stranger unnamed"] > counts["stranger named"]
    assert sv.VideoInfo.from_video_path("named.mp4").total_frames == len(truth)


def test_the_example_names_the_balls_and_draws_on_the_video(truth, monkeypatch):
    frames = watch_namer(monkeypatch)
    EXAMPLE["main"](["clip.mp4", "pictures", "out.mp4"], load=lambda name: colours)
    check_names(frames, truth, least_right=0.9)
    busiest = max(range(len(frames)), key=lambda number: len(frames[number][0]))
    before, after = (next(sv.get_video_frames_generator(f, start=busiest)) for f in ("clip.mp4", "out.mp4"))
    assert (np.abs(after.astype(int) - before).max(axis=2) > 60).sum() > 2000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.mp4 pictures out.mp4", "not a video"),
        ("clip.mp4 pictures/star out.mp4", "a folder of pictures for each name"),
        ("clip.mp4 . out.mp4", "has no picture"),
        ("clip.mp4 pictures ./clip.mp4", "overwrite"),
    ],
)
def test_the_example_says_what_is_wrong_with_its_arguments(truth, arguments, cause):
    with pytest.raises(SystemExit, match=cause):
        EXAMPLE["main"](arguments.split())
