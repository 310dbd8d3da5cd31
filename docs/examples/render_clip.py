"""Draws a clip to try the video tutorial on: python render_clip.py [FOLDER]

Five balls cross, pass behind a pillar, leave and come back. It writes clip.mp4, and pictures/NAME/*.jpg for
four of the balls. The fifth is a stranger, which should stay unnamed.
"""

import sys
from pathlib import Path

import cv2
import numpy as np

WIDTH, HEIGHT, FPS, SECONDS = 480, 272, 15, 12
RADIUS = 24
PILLAR = slice(205, 275)
STRANGER = "stranger"


def star(x, y):
    return np.hypot(x, y) < 0.55 + 0.3 * np.cos(5 * np.arctan2(y, x))


# Two colours (blue, green, red), and where the second one is on a ball of radius 1.
BALLS = {
    "stripes": ((40, 40, 220), (245, 245, 245), lambda x, y: np.sin(9 * x) > 0),
    "dots": ((210, 90, 20), (60, 230, 250), lambda x, y: np.cos(9 * x) + np.cos(9 * y) > 0.9),
    "star": ((40, 170, 30), (245, 245, 245), star),
    "checks": ((20, 150, 255), (20, 20, 20), lambda x, y: np.sin(5 * x) * np.sin(5 * y) > 0),
    STRANGER: ((170, 30, 150), (230, 220, 60), lambda x, y: np.sin(11 * np.hypot(x, y)) > 0),
}


def paint(image, name, x, y, turn, light):
    """Draws a ball, and returns which pixels it covers."""
    first, second, pattern = BALLS[name]
    rows, cols = np.ogrid[: image.shape[0], : image.shape[1]]
    covered = (cols - x) ** 2 + (rows - y) ** 2 < RADIUS**2
    rows, cols = np.nonzero(covered)
    place = (cols - x + 1j * (rows - y)) / RADIUS
    turned = place * np.exp(1j * turn)
    shade = light * (1 - 0.2 * np.abs(place + 0.4 + 0.4j) ** 2 / 2)
    image[covered] = np.where(pattern(turned.real, turned.imag)[:, None], second, first) * shade[:, None]
    return covered


def take_pictures(folder, floor, random):
    """As if cut from other footage of the same camera: each ball alone, at any angle and in any light."""
    for name in [name for name in BALLS if name != STRANGER]:
        (folder / name).mkdir(parents=True, exist_ok=True)
        for number in range(5):
            picture, (x, y) = floor.copy(), random.integers(RADIUS, HEIGHT - RADIUS, 2)
            paint(picture, name, x, y, random.uniform(0, 7), random.uniform(0.8, 1))
            cut = picture[y - RADIUS : y + RADIUS, x - RADIUS : x + RADIUS]
            cv2.imwrite(str(folder / name / f"{number}.jpg"), cut, [cv2.IMWRITE_JPEG_QUALITY, 75])


def render(folder, seed=0):
    """Returns, for each frame, the true box of every ball that is at least half in sight."""
    folder, random = Path(folder), np.random.default_rng(seed)
    floor = cv2.resize(random.integers(105, 125, (17, 30, 1), np.uint8).repeat(3, 2), (WIDTH, HEIGHT))
    take_pictures(folder / "pictures", floor, random)
    paths = {name: (*random.uniform(0.4, 0.7, 2), *random.uniform(0, 7, 2)) for name in BALLS}
    video = cv2.VideoWriter(str(folder / "clip.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), FPS, (WIDTH, HEIGHT))
    truth = []
    for t in np.arange(SECONDS * FPS) / FPS:
        frame, owner, boxes = floor.copy(), np.full((HEIGHT, WIDTH), -1), []
        for number, (name, (across, down, left, top)) in enumerate(paths.items()):
            x = WIDTH * (0.5 + 0.65 * np.sin(across * t + left))
            y = HEIGHT * (0.5 + 0.38 * np.sin(down * t + top))
            owner[paint(frame, name, x, y, x / 60, 0.9 + 0.1 * np.sin(x / 70))] = number
            boxes.append([x - RADIUS, y - RADIUS, x + RADIUS, y + RADIUS])
        frame[:, PILLAR], owner[:, PILLAR] = (60, 70, 85), -1
        video.write(frame)
        seen = [(owner == number).sum() > np.pi * RADIUS**2 / 2 for number in range(len(BALLS))]
        truth.append({name: box for name, box, shows in zip(BALLS, boxes, seen, strict=True) if shows})
    video.release()
    return truth


if __name__ == "__main__":
    render(sys.argv[1] if len(sys.argv) > 1 else ".")
