"""Speed against another checkout: python -m benchmarks.beside_release CHECKOUT [STREAM.jsonl ...]

The two take turns, each in a process of its own. Streams are timed in processor time, and starts by the
clock.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 3
STREAM = """
import json, sys, time
from beliefmgr import IdentityManager
messages, times = [json.loads(line) for line in open(sys.argv[1])], []
for _ in range(8):
    apply, start = IdentityManager().apply, time.process_time()
    for message in messages:
        apply(message)
    times.append(time.process_time() - start)
print(len(messages) / min(times))
"""
START = """
from beliefmgr import IdentityManager
manager = IdentityManager()
for t in range(6):
    tracks = {"a": [t, t], "b": [t, 4 - t], f"c{t // 2}": [t, 9]}
    manager.apply({"type": "positions", "t": t, "tracks": tracks})
manager.apply({"type": "observe", "t": 5, "track": "a", "identity": "Ada", "confidence": 0.9})
print(manager.belief("a"))
"""


def run(checkout: Path, program: str, *arguments: Path, **variables: str) -> str:
    command = [sys.executable, "-c", program, *(path.resolve() for path in arguments)]
    done = subprocess.run(command, cwd=checkout, env=os.environ | variables, capture_output=True, check=True)
    return done.stdout.decode()


def start(checkout: Path, cache: str) -> float:
    """Seconds to the first result."""
    began = time.perf_counter()
    run(checkout, START, NUMBA_CACHE_DIR=cache)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("streams", nargs="*", type=Path)
    given = parser.parse_args()
    checkouts = Path(__file__).parents[1], given.checkout
    # Installing writes bytecode. Without it, as under PYTHONDONTWRITEBYTECODE, every start parses the source.
    for checkout in checkouts:
        compileall.compile_dir(checkout / "beliefmgr", quiet=1)
    for stream in given.streams:
        rates = [[float(run(checkout, STREAM, stream)) for checkout in checkouts] for _ in range(ROUNDS)]
        ours, theirs = map(max, zip(*rates, strict=True))
        print(f"{stream.stem}: {ours:,.0f} messages a second, {ours / theirs:.2f} times its rate", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        for kind, rounds in ("no cache", 1), ("a cache", 3 * ROUNDS):
            times = [[start(checkout, cache) for checkout in checkouts] for _ in range(rounds)]
            ours, theirs = map(min, zip(*times, strict=True))
            print(f"first result with {kind}: {ours:.1f} s against {theirs:.1f} s, {ours / theirs:.2f} of it")


if __name__ == "__main__":
    main()
