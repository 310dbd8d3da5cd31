"""What the lateness window costs, and that it undoes a shuffle: python -m benchmarks.lateness STREAM.jsonl"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from beliefmgr import IdentityManager

LATENESS = 2.0


def timed(messages: list[dict[str, Any]], **settings: Any) -> tuple[float, IdentityManager]:
    manager, start = IdentityManager(**settings), time.thread_time()
    for message in messages:
        manager.apply(message)
    return time.thread_time() - start, manager


def main(stream: Path) -> None:
    messages = [json.loads(line) for line in stream.read_text().splitlines()]
    plain, windowed = np.min(
        [[timed(messages, lateness=w)[0] for w in (None, LATENESS)] for _ in range(7)], 0
    )
    print(f"in order: {windowed / plain:.2f} times the time without a window")
    rng = np.random.default_rng(0)
    delays = {t: rng.uniform(0, LATENESS) for t in sorted({message["t"] for message in messages})}
    seconds, late = timed(sorted(messages, key=lambda m: m["t"] + delays[m["t"]]), lateness=LATENESS)
    on_time = timed(messages)[1]
    pairs = [(late.belief(track), on_time.belief(track)) for track in {*on_time.tracks, *late.tracks}]
    gap = max(abs(a.get(name, 0) - b.get(name, 0)) for a, b in pairs for name in a | b)
    print(f"shuffled by up to {LATENESS:g} s: {seconds / plain:.0f} times the time, beliefs off by {gap:g}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
