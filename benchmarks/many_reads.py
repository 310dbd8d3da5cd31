"""A frame with a read at a place for each tenth track, at two sizes: python -m benchmarks.many_reads"""

import resource
import time

import numpy as np

from beliefmgr import IdentityManager

SPACING, SPEED, RADIUS = 10.0, 1.0, 2.0  # as people in a large hall, in metres and seconds
SETTLE, MEASURE = 20, 10  # frames, one a second


def seconds_a_frame(tracks: int) -> float:
    rng, manager, times = np.random.default_rng(0), IdentityManager(), []
    places, velocities = rng.uniform(0, SPACING * tracks**0.5, (tracks, 2)), rng.normal(0, SPEED, (tracks, 2))
    for t in range(SETTLE + MEASURE):
        seen = places + t * velocities + rng.normal(0, 0.1, places.shape)
        messages = [
            {"type": "positions", "t": t, "tracks": {f"T{k}": at for k, at in enumerate(seen.tolist())}}
        ]
        for k in rng.choice(tracks, tracks // 10, replace=False):
            at = (seen[k] + rng.normal(0, RADIUS / 2.15, 2)).tolist()
            messages.append({"type": "observe", "t": t, "identity": f"P{k}", "at": at, "radius": RADIUS})
        start = time.process_time()
        for message in messages:
            manager.apply(message)
        times.append(time.process_time() - start)
    return float(np.median(times[SETTLE:]))


def main() -> None:
    rounds = [[seconds_a_frame(tracks) for tracks in (1_000, 10_000)] for _ in range(3)]
    small, large = np.min(rounds, axis=0)
    print(
        f"{small * 1e3:.0f} ms at 1,000 tracks and {large * 1e3:.0f} ms at 10,000: {large / small:.1f} times"
    )
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
