"""All that a filter knows, and the few changes that must reach every part of it."""

from collections.abc import KeysView
from copy import copy
from typing import Self

from ..messages import Message, Rejected
from ._history import History
from ._snapshot import State
from .evidence import Directory, Finding, Gallery, Looks, Sources, sightings
from .matrix import BeliefMatrix, EndedTracks, Labels, matrix_state, restore_matrix
from .motion import Follower
from .outcome import Outcome, UnknownTrack, alert
from .settings import Settings


class Beliefs:
    def __init__(self, settings: Settings, matrix: BeliefMatrix | None = None) -> None:
        self.settings = settings
        self.matrix = matrix or BeliefMatrix(settings.smallest_belief)
        self.ended = EndedTracks(self.matrix, settings.forget_after)
        self.labels = Labels(self.matrix)
        self.history = History()
        self.directory, self.sources, self.gallery, self.looks = Directory(), Sources(), Gallery(), Looks()
        self.framed = False  # whether it has had a frame, even an empty one
        self.follower: Follower | None = None  # from the first frame with a track in it

    @property
    def tracks(self) -> KeysView[str]:
        return self.matrix.tracks.of.keys()

    def copy(self) -> Self:
        twin = copy(self)
        for part in "matrix", "history", "directory", "sources", "gallery", "looks":
            setattr(twin, part, getattr(self, part).copy())
        twin.ended = EndedTracks(twin.matrix, self.settings.forget_after, self.ended.state())
        twin.labels = Labels(twin.matrix, self.labels.state())
        if self.follower:
            twin.follower = self.follower.restore(twin.matrix, self.settings, self.follower.state())
        return twin

    def state(self) -> State:
        parts = "labels", "directory", "sources", "gallery", "looks"
        return {
            "matrix": matrix_state(self.matrix),
            "roster": self.ended.state(),
            "framed": self.framed,
            "follower": self.follower and self.follower.state(),
            **self.history.state(),
            **{part: getattr(self, part).state() for part in parts},
        }

    @classmethod
    def restore(cls, settings: Settings, state: State) -> Self:
        self = cls(settings)
        restore_matrix(self.matrix, state["matrix"])
        self.ended = EndedTracks(self.matrix, settings.forget_after, state["roster"])
        self.history = History.restore(state)
        self.labels = Labels(self.matrix, state.get("labels"))
        if "labels" in state:
            self.directory = Directory(**state["directory"])
            self.sources, self.gallery = Sources.restore(state["sources"]), Gallery(state["gallery"])
            self.looks, self.framed = Looks(state["looks"]), state["framed"]
        else:  # format 1
            self.directory = Directory(reversed(self.matrix.identities.of))
            self.labels.revise(list(self.matrix.tracks.of.values()))
        if state["follower"]:
            self.follower = Follower.restore(self.matrix, settings, state["follower"])
        return self

    def hear(self, finding: Finding) -> None:
        """The hook for hindsight: it is called with each piece of evidence, just before that is written."""

    def column(self, track: str) -> int:
        column = self.matrix.tracks.of.get(track)
        if column is None:
            raise UnknownTrack(f"unknown track {track!r}: it was never born, or has ended")
        return column

    def check_room(self, more_tracks: int) -> None:
        if len(self.tracks) + more_tracks > (limit := self.settings.limits.scene_tracks):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")

    def in_use(self, identity: str) -> bool:
        return identity in self.matrix.identities.of or identity in self.gallery

    def write(self, finding: Finding, message: Message, outcome: Outcome) -> list[int]:
        matrix = self.matrix
        self.hear(finding)
        for column, _, _ in finding.sighted if self.looks.origins else ():
            self.looks.origins.pop(column, None)  # its belief is no longer the sum of its origins
        if finding.route:
            outcome.routes.append(finding.route)
        if finding.contradiction:
            outcome.alerts.append(alert("contradiction", message, finding.contradiction))
        if finding.removed:
            changed = matrix.remove(finding.removed)
        elif finding.block is not None:
            changed = matrix.write(finding.block, finding.widest)
            changed += matrix.give_way(finding.block) if finding.borrowed else []
        else:
            return []
        if matrix.shifts:
            self.history.note(matrix.shifts, message, finding.kind, finding.tracks, finding.said)
        return changed

    def start(self, track: str) -> int:
        column = self.matrix.start(track)
        self.labels.begin(column)
        if self.follower:
            self.follower.clear(column)
        return column

    def end(self, track: str, t: float, outcome: Outcome) -> int:
        column = self.column(track)
        self.history.shelve(track, column)
        sightings.close(self, column)
        outcome.ended.append(track)
        return self.ended.end(track, t)

    def forget(self, now: float) -> None:
        while (column := self.ended.overdue(now)) is not None:
            self.drop(column)

    def drop(self, column: int) -> None:
        self.ended.drop(column)
        self.looks.forget(column)
        if self.follower:
            self.follower.clear(column)
        self.sources.forget(column)
        self.history.drop(column)
