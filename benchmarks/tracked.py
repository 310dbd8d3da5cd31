"""Real trackers' output with ground truth, as messages.

A recording is a folder with tracks.csv: time, track, then x, y or left, top, right, bottom, then `truth`. One
with reads.csv (time, identity, x, y, radius) or embeddings.npy brings real evidence.
For the others it is simulated.
"""

import csv
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .radar import Tick

SCORE_EVERY = 0.19  # seconds, so five times a second
ENROLLED_FROM = 5  # embeddings


def frames(folder: Path, spacing: float = 0.0) -> list[Tick]:
    """Each frame that is at least `spacing` seconds after the last, with who is on its tracks."""
    with (folder / "tracks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    field, keys = ("boxes", ("left", "top", "right", "bottom")) if "left" in rows[0] else ("tracks", "xy")
    ticks: list[Tick] = []
    for t, group in groupby(rows, lambda row: float(row["time"])):
        if not ticks or t >= ticks[-1][0][0]["t"] + spacing:
            present = list(group)
            shapes = {row["track"]: [float(row[key]) for key in keys] for row in present}
            truth = {row["track"]: row["truth"] for row in present if row["truth"]}
            ticks.append(([{"type": "positions", "t": t, field: shapes}], truth))
    return ticks


def sighted(ticks: list[Tick], every: float | None, seed: int) -> list[Tick]:
    """With a sighting of each track every so many seconds, right nine times in ten; or with None, one certain
    sighting of each object when it is first tracked."""
    rng, named, result = np.random.default_rng(seed), set(), []
    step = np.median(np.diff([frame["t"] for (frame,), _ in ticks]))
    for (frame,), truth in ticks:
        messages = [frame]
        for track, who in truth.items():
            sighting = {"type": "observe", "t": frame["t"], "track": track, "identity": who}
            if every is None and who not in named:
                named.add(who)
                messages.append(sighting)
            elif every is not None and rng.random() < step / every:
                others = [other for other in truth.values() if other != who] or [who]
                said = who if rng.random() < 0.9 else others[rng.integers(len(others))]
                messages.append(sighting | {"identity": said, "confidence": 0.9})
        result.append((messages, truth))
    return result


def with_reads(ticks: list[Tick], folder: Path) -> list[Tick]:
    reads: dict[float, list[dict[str, Any]]] = defaultdict(list)
    with (folder / "reads.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            t, place = (
                float(row["time"]),
                {"at": [float(row["x"]), float(row["y"])], "radius": float(row["radius"])},
            )
            reads[t].append({"type": "observe", "t": t, "identity": row["identity"], **place})
    everyone = sorted({who for _, truth in ticks for who in truth.values()})
    start = ticks[0][0][0]["t"]
    reads[start].insert(0, {"type": "roster", "t": start, "identities": everyone})
    return [([frame, *reads[frame["t"]]], truth) for (frame,), truth in ticks]


def with_embeddings(ticks: list[Tick], folder: Path, best_name_only: bool = False) -> list[Tick]:
    """An embedding on every row, or a recogniser's answer to it. Each object is enrolled from its first few.

    `ticks` must have every frame, since embeddings.npy has a vector for each row of tracks.csv.
    """
    vectors, pictures, result = iter(np.load(folder / "embeddings.npy").astype(float)), defaultdict(list), []
    gallery: dict[str, Any] = {}
    for (frame,), truth in ticks:
        messages, common = [frame], {"type": "observe", "t": frame["t"]}
        looks = {track: next(vectors) for track in frame["boxes"]}
        for track, who in truth.items():
            pictures[who].append(looks[track].tolist())
            if len(pictures[who]) == ENROLLED_FROM:
                total = np.sum(pictures[who], axis=0)
                gallery[who] = total / np.linalg.norm(total)
                enrol = common | {"type": "enrol", "identity": who, "embeddings": pictures[who][:]}
                messages += [] if best_name_only else [enrol]
        for track, vector in looks.items():
            if not best_name_only:
                messages.append(common | {"track": track, "embedding": vector.tolist()})
            elif gallery:
                cosine, name = max(
                    (mean @ vector / np.linalg.norm(vector), who) for who, mean in gallery.items()
                )
                messages.append(
                    common | {"track": track, "identity": name, "confidence": min(float(cosine), 1.0)}
                )
        result.append((messages, {track: who for track, who in truth.items() if who in gallery}))
    return result


def thinned(ticks: list[Tick]) -> list[Tick]:
    """Scored five times a second."""
    result, due = [], -np.inf
    for messages, truth in ticks:
        scored = messages[0]["t"] >= due
        due = messages[0]["t"] + SCORE_EVERY if scored else due
        result.append((messages, truth if scored else {}))
    return result
