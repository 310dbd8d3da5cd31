"""What counts and `suggest` gain in the simulated sensor field: python -m benchmarks.sensors"""

import math

from beliefmgr_simulators import SensorField
from tests.simulators.cameras import as_suggested, at_random, score

SEEDS = range(5)


def main() -> None:
    unread = [SensorField(seed=seed, read_every=math.inf) for seed in SEEDS]
    results = {
        "camera at random": score(unread, at_random),
        "camera as suggested": score(unread, as_suggested),
        "reads alone": score([SensorField(seed=seed, read_every=60) for seed in SEEDS]),
        "reads and counts": score([SensorField(seed=seed, read_every=60, count_every=10) for seed in SEEDS]),
    }
    for name, tally in results.items():
        print(f"{name:20} accuracy {tally.accuracy:.3f}  log loss {tally.log_loss:.3f}")


if __name__ == "__main__":
    main()
