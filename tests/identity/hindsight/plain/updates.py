"""Smoothed beliefs as updates, named by the same steady rule as the live ones."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import cast

from beliefmgr.identity.matrix import NOISE, BeliefMatrix, Labels, Slots
from beliefmgr.messages import Update

from .backward import Revision, alike
from .tape import Named


class _Kept(Slots):
    """An identity keeps its row, so that a track remembers the name that it showed last."""

    def release(self, slot: int) -> None:
        pass


class Narrator:
    """Takes revisions oldest first, in as many batches as need be, and tells of each change once."""

    def __init__(self) -> None:
        self.told: dict[str, Named] = {}  # the live tracks
        self._matrix = BeliefMatrix(0.0)
        self._matrix.identities = _Kept()
        self._labels = Labels(self._matrix)

    def updates(self, scene: str, revisions: Iterable[Revision]) -> Iterator[Update]:
        for (seq, t), step in groupby(revisions, lambda revision: (revision.seq, revision.t)):
            changed = [self._take(r) for r in step if not alike(r.named, self.told.get(r.track))]
            names = self._matrix.tracks.names
            for column in dict.fromkeys(changed + self._labels.revise(changed)):
                if (track := cast(str, names[column])) not in self.told:
                    self._matrix.drop(column)
                    continue
                candidates, unknown = ranked(self.told[track])
                identity = next(iter(candidates), None)
                yield {
                    "scene": scene,
                    "seq": seq,
                    "t": t,
                    "track": track,
                    "identity": identity,
                    "p": 0.0 if identity is None else candidates[identity],
                    "candidates": candidates,
                    "unknown": unknown,
                    "name": self._labels.of(track),
                }

    def _take(self, revision: Revision) -> int:
        matrix, track = self._matrix, revision.track
        if revision.named is None:
            del self.told[track]
            return matrix.end(track)
        if track not in self.told:
            self._labels.begin(matrix.start(track))
        self.told[track] = revision.named
        column = matrix.tracks.of[track]
        matrix.put(column, {name: p for name, p in revision.named.items() if p > Labels.FAINTEST})
        return column


def ranked(named: Named) -> tuple[Named, float]:
    """The identities with the likeliest first, and the chance of nobody named."""
    unknown = 1 - sum(named.values())
    likeliest_first = sorted(named.items(), key=lambda pair: -pair[1])
    return {identity: min(p, 1.0) for identity, p in likeliest_first}, unknown if unknown > NOISE else 0.0
