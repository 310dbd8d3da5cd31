"""What the costliest valid messages cost, at one size and at ten times: python -m benchmarks.wide_scenes

Each case runs in a process of its own, under a cap on memory. The time is that of its last message alone.
"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from beliefmgr import IdentityManager, Rejected

MEMORY_CAP = 3 << 30  # bytes of address space
Story = list[dict[str, Any]]


def births(n: int) -> Story:
    return [{"type": "birth", "track": f"T{k}", "identity": f"I{k}"} for k in range(n)]


def star(n: int) -> Story:
    mixes = [{"type": "mix", "tracks": ["T0", f"T{k}"], "p": 0.5 / n} for k in range(1, n)]
    return [*births(n), *mixes, {"type": "observe", "track": "T0", "identity": "I0"}]


def permutation(n: int) -> Story:
    tracks = [f"T{k}" for k in range(n)]
    wide = [
        {"type": "birth", "track": k, "belief": {f"{k}.{j}": 1 / 256 for j in range(256)}} for k in tracks
    ]
    return [*wide, {"type": "mix", "tracks": tracks, "matrix": np.roll(np.eye(n), 1, 0).tolist()}]


def blurred(n: int) -> Story:
    pairs = np.random.default_rng(0).integers(n, size=(3 * n, 2))
    return births(n) + [{"type": "mix", "tracks": [f"T{a}", f"T{b}"], "p": 0.3} for a, b in pairs if a != b]


def arrival(n: int) -> Story:
    return [*blurred(n), {"type": "birth", "track": "new", "belief": {"I1": 0.7, "I2": 0.3}}]


def fusion(n: int) -> Story:
    return [*blurred(n), {"type": "fuse", "beliefs": {"T5": {"I1": 0.7, "I2": 0.3}}}]


def count(n: int) -> Story:
    tracks, names = [f"T{k}" for k in range(n)], [f"I{k}" for k in range(n)]
    unnamed = [{"type": "birth", "track": track} for track in tracks]
    return [*unnamed, {"type": "count", "tracks": tracks, "identities": names, "count": n // 2}]


CASES = [(star, 1500), (permutation, 100), (arrival, 2000), (fusion, 2000), (count, 99)]


def measure(case: Callable[[int], Story], n: int) -> str:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for size in 50, n:  # the first loads what is imported or compiled on first use
        manager, (*before, last), verdict = IdentityManager(), case(size), ""
        for message in before:
            manager.apply(message | {"t": 0})
        start = time.process_time()
        try:
            manager.apply(last | {"t": 0})
        except Rejected:
            verdict = ", refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"N = {n:>6,}: {1e3 * (time.process_time() - start):6.0f} ms, {peak:4.0f} MB{verdict}"


if __name__ == "__main__":
    for case, n in CASES:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            print(f"{case.__name__:12}", *pool.map(measure, [case] * 2, [n, 10 * n]), sep="   ", flush=True)
