"""From a video file to a labelled video: python label_video.py clip.mp4 pictures named.mp4

`pictures` has a folder for each name, with a few pictures cut close around that object. The camera must stand
still; for a moving one, give `label` another detector. It needs the `video` extra, and
docs/tutorials/video.md explains each step.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
import supervision as sv
from trackers import ByteTrackTracker

from beliefmgr import Namer

LOOKS_A_SECOND = 5  # Namer weighs embeddings this often, so more would mostly cost time
BACKGROUND_FRAMES = 25
LEAST_CHANGE = 30  # of 255, which is above the noise of compression


def pretrained(name):
    """A function from a picture, as OpenCV gives it, to its embedding."""
    import torch
    from transformers import AutoImageProcessor, AutoModel

    prepare, model = AutoImageProcessor.from_pretrained(name), AutoModel.from_pretrained(name)

    @torch.inference_mode()
    def embed(picture):
        square = cv2.resize(picture[:, :, ::-1], (224, 224))  # or else a tall object loses head and feet
        return model(**prepare(square, return_tensors="pt")).pooler_output.flatten()

    return embed


def moving_objects(video, least_area):
    """A detector of whatever differs from the video's usual background."""
    stride = max(1, sv.VideoInfo.from_video_path(video).total_frames // BACKGROUND_FRAMES)
    background = np.median(list(sv.get_video_frames_generator(video, stride=stride)), axis=0).astype("uint8")

    def detect(frame):
        changed = cv2.absdiff(frame, background).max(axis=2) > LEAST_CHANGE
        blobs = cv2.connectedComponentsWithStats(changed.astype("uint8"))[2][1:]
        return sv.Detections(sv.xywh_to_xyxy(blobs[blobs[:, 4] > least_area, :4]))

    return detect


def read_pictures(folder):
    """{name: pictures}. Files that are not pictures are passed over."""
    gallery = {}
    for inner in sorted(path for path in Path(folder).glob("[!.]*") if path.is_dir()):
        pictures = [cv2.imread(str(file)) for file in sorted(inner.iterdir())]
        gallery[inner.name] = [picture for picture in pictures if picture is not None]
        if not gallery[inner.name]:
            raise SystemExit(f"{inner} has no picture")
    if not gallery:
        raise SystemExit(f"{folder} must have a folder of pictures for each name")
    return gallery


def label(video, gallery, out, detect, embed):
    info = sv.VideoInfo.from_video_path(video)
    tracker, namer = ByteTrackTracker(frame_rate=info.fps), Namer()
    for name, pictures in gallery.items():
        namer.enrol(name, [embed(picture) for picture in pictures])
    boxes = sv.BoxAnnotator(color_lookup=sv.ColorLookup.TRACK)
    labels = sv.LabelAnnotator(color_lookup=sv.ColorLookup.TRACK, text_padding=3, smart_position=True)
    looked = {}  # when each track was last embedded

    def look(frame, box, track, t):
        picture = sv.crop_image(frame, box.clip(0))
        if not picture.size or t - looked.get(track, -1) < 0.99 / LOOKS_A_SECOND:
            return None
        looked[track] = t
        return embed(picture)

    with sv.VideoSink(out, info) as sink:
        for number, frame in enumerate(sv.get_video_frames_generator(video)):
            t, found = number / info.fps, tracker.update(detect(frame))
            found = found[found.tracker_id != -1]
            looks = [look(frame, box, id, t) for box, id in zip(found.xyxy, found.tracker_id, strict=True)]
            names = namer.update(found.tracker_id, found.xyxy, t, embeddings=looks)
            texts = [f"{name or '?'} #{id}" for name, id in zip(names, found.tracker_id, strict=True)]
            sink.write_frame(labels.annotate(boxes.annotate(frame, found), found, texts))


def main(arguments=None, load=pretrained):
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("video", "pictures", "out"):
        parser.add_argument(name)
    parser.add_argument(
        "--model", default="facebook/dinov2-small", help="on the Hugging Face hub, or a folder"
    )
    parser.add_argument("--least-area", type=int, default=400, help="of an object, in pixels")
    given = parser.parse_args(arguments)
    if not Path(given.video).is_file() or not cv2.VideoCapture(given.video).grab():
        raise SystemExit(f"{given.video} is not a video that OpenCV can read")
    if Path(given.out).exists() and Path(given.out).samefile(given.video):
        raise SystemExit("the result would overwrite the video")
    gallery, detect = read_pictures(given.pictures), moving_objects(given.video, given.least_area)
    label(given.video, gallery, given.out, detect, load(given.model))


if __name__ == "__main__":
    main()
