"""Nine overlapping nodes against one central manager: python -m benchmarks.fusion [SEEDS]

Each node has a manager and a connection of its own to a loopback broker. Once a second it publishes a
bulletin: its tracks' places and beliefs, its open hand-overs, and the ids of those that it has taken. One
delivery in ten is lost. The central manager loses none.

The last row pools by inverse variances and `tables.adjust`. It is slower and no more accurate, so the
product does not.
"""

import asyncio
import sys

import numpy as np

from beliefmgr.identity.matrix import Floats
from beliefmgr.replay import Tally
from beliefmgr_simulators import SensorField
from tests.simulators.nodes import Mode, score_central, score_nodes

RETURN_CHANCES = 0.0, 0.2, 0.5  # isolated nodes are given the best


def main(seeds: int = 5) -> None:
    fields = [SensorField(seed=seed, duration=300) for seed in range(seeds)]

    def scores(mode: Mode) -> list[Tally]:
        return [asyncio.run(score_nodes(field, mode)) for field in fields]

    def accuracies(tallies: list[Tally]) -> Floats:
        return np.array([tally.accuracy for tally in tallies])

    def report(name: str, tallies: list[Tally]) -> None:
        closed = (accuracies(tallies) - accuracies(isolated)) / (accuracies(central) - accuracies(isolated))
        print(
            f"{name:30} accuracy {accuracies(tallies).mean():.3f}  "
            f"log loss {np.mean([tally.log_loss for tally in tallies]):.3f}  "
            f"gap closed {closed.mean():.0%} ({closed.min():.0%} to {closed.max():.0%})",
            flush=True,
        )

    central = [score_central(field) for field in fields]
    tries = [scores(Mode(return_chance=chance)) for chance in RETURN_CHANCES]
    isolated = max(tries, key=lambda tallies: accuracies(tallies).mean())
    report("central", central)
    report("isolated", isolated)
    report("hand-over alone", scores(Mode(hand_over=True)))
    report("fusion alone", scores(Mode(fuse=True)))
    report("both, KL pool and project", scores(Mode(hand_over=True, fuse=True)))
    report("both, tables.adjust", scores(Mode(hand_over=True, fuse=True, least_squares=True)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
