"""`beliefmgr replay --smooth`: a playback that holds its answers back until the recording has ended."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, cast

from ..formats import Cue, Record, TextFile, Truth
from ..formats.tracks import Slot
from ..identity import DEFAULT_SCENE, Scene, Scenes, Settings
from ..identity.hindsight import Narrator, RecordedScene, Revisions
from ..messages import Message, Update
from ._playback import Note, Playback, _Score
from ._rows import Answer, play_rows
from ._scoring import Belief, Tally


class SmoothedPlayback(Playback):
    scene_type = RecordedScene

    def __init__(self, settings: Settings, name: str, truth: TextFile | None, note: Note) -> None:
        super().__init__(settings, name, None, note)
        self._recorded = cast(dict[str, RecordedScene], self._scenes)
        self._score = self._questions = _Questions(truth, self._scenes, note) if truth else None

    def play(self, record: Record, file: str | None = None) -> list[Update]:
        super().play(record, file)
        return []

    def updates(self) -> Iterator[Update]:
        """Scene by scene, once everything is played."""
        for name, revisions in self._revisions.items():
            yield from Narrator().updates(name, revisions)

    def by_row(self, cues: Iterable[Cue]) -> Iterator[tuple[Slot, Answer]]:
        """Play a track file. Gives each row with its answer."""
        asked = [
            (last.seq, detections)
            for _, detections in play_rows(cues, self)
            if detections and (last := self._recorded[DEFAULT_SCENE].filter.last)
        ]
        latest: dict[str, Answer] = {}
        updates = self.updates()
        update = next(updates, None)
        for seq, detections in asked:
            while update and update["seq"] <= seq:
                latest[update["track"]], update = Answer.of(update), next(updates, None)
            yield from ((detection.slot, latest[detection.track]) for detection in detections)

    def summary(self) -> Iterator[str]:
        if self._questions:
            self._questions.answer(self._revisions)
        return super().summary()

    @cached_property
    def _revisions(self) -> dict[str, Revisions]:
        return {name: scene.smooth(scene.tape()) for name, scene in self._recorded.items()}

    def _resume(self, scene: Scene | None) -> list[Update]:
        super()._resume(scene)
        if scene is not None:
            self._scenes[scene.name] = RecordedScene.continuing(scene)
        return []


class _Question(NamedTuple):
    message: Message | None  # the latest in time when it was asked
    seq: int
    tracks: dict[str, str]


class _Questions(_Score):
    """Scores the live filter as usual, and keeps the ground truth to ask again in hindsight."""

    def __init__(self, file: TextFile, scenes: Scenes, note: Note) -> None:
        super().__init__(file, scenes, note)
        self._asked: dict[str, list[_Question]] = defaultdict(list)
        self._smoothed = Tally()

    def answer(self, revisions: dict[str, Revisions]) -> None:
        self._smoothed = Tally()
        for name, questions in self._asked.items():
            scene, found = cast(RecordedScene | None, self._scenes.get(name)), revisions.get(name)
            # Late messages have since moved the later ones along the tape.
            places = {id(step.message): step.seq for step in scene.tape()} if scene else {}
            for asked in questions:
                seq = places.get(id(asked.message), asked.seq)
                for track, identity in asked.tracks.items():
                    self._smoothed.add(cast(Belief, (found and found.after(track, seq)) or {}), identity)

    def summary(self) -> Iterator[str]:
        lines, tally = list(super().summary()), self._smoothed
        if tally.asked:
            lines.insert(
                1, f"  {'with hindsight':18}  accuracy {tally.accuracy:.3f}  log loss {tally.log_loss:.3f}"
            )
        return iter(lines)

    def _add(self, line: int, truth: Truth) -> None:
        asked = self._ours.asked
        super()._add(line, truth)
        if self._ours.asked > asked:
            name = truth.scene or (next(iter(self._scenes)) if len(self._scenes) == 1 else DEFAULT_SCENE)
            scene = cast(RecordedScene | None, self._scenes.get(name))
            last = scene.filter.last if scene else None
            question = (
                _Question(last.message, last.seq, truth.tracks) if last else _Question(None, -1, truth.tracks)
            )
            self._asked[name].append(question)
