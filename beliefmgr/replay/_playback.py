"""A replay under way: its scenes, what was wrong with the input, and the score."""

from collections import Counter
from collections.abc import Callable, Iterator

from ..formats import Record, Snapshots, TextFile, Truth, is_snapshot, read_truth
from ..identity import DEFAULT_SCENE, Outcome, Scene, Scenes, Settings
from ..messages import Message, Rejected, Update, parse, to_dict
from ..view import Recorder
from ._scoring import LastSighting, Tally

Note = Callable[[str], None]  # hears each line that is meant for the user

_ALERTS_SHOWN = 10  # more would bury the bad lines, which are all shown


class Playback:
    scene_type = Scene

    def __init__(self, settings: Settings, name: str, truth: TextFile | None, note: Note) -> None:
        self._note = note
        self._settings = settings
        self._name = name
        self._scenes = Scenes(settings, self.scene_type)
        self._counts: Counter[str] = Counter()
        self._messages = 0
        self._snapshots = Snapshots()
        self.recorder: Recorder | None = None
        #: A track file's rows without a position were counted as it was read, and need no alert each.
        self.of_track_file = False
        self._score = None if truth is None else _Score(truth, self._scenes, note)

    @property
    def faults(self) -> int:
        """How many things in either file could not be used."""
        return self._counts["rejected"] + (self._score.faults if self._score else 0)

    def play(self, record: Record, file: str | None = None) -> list[Update]:
        """Apply one record, or report why not. `file` is where it is from, if not the main one."""
        if self._score:
            self._score.catch_up(self._messages)
        self._messages += not record.stray
        place = f"{file or self._name}:{record.line}" if record.line else file
        try:
            if record.fault:
                raise Rejected(record.fault)
            if is_snapshot(record.value):
                return self._resume(self._snapshots.add(record.value))
            message = parse(record.value, self._settings.limits)
            if self.recorder and (known := self._scenes.get(message.scene or DEFAULT_SCENE)):
                self.recorder.before(known, message)
            scene, outcome = self._apply(message)
        except Rejected as error:
            if self.recorder:
                self.recorder.reject(f"line {record.line}: {error}" if record.line else str(error))
            self._counts["rejected"] += 1
            self._note(f"{place}: {error}")
            return []
        if self.of_track_file and outcome.alerts:
            outcome.alerts = [alert for alert in outcome.alerts if alert["kind"] != "position"]
        if self.recorder:
            self.recorder.after(scene, message, outcome)
        self._counts["duplicate" if outcome.duplicate else "applied"] += 1
        for alert in outcome.alerts:
            self._counts["alerts"] += 1
            if self._counts["alerts"] <= _ALERTS_SHOWN:
                self._note(f"{place}: alert: {alert['reason']}")
        if self._score and not outcome.duplicate:
            baseline = self._score.baselines.setdefault(scene.name, LastSighting(scene.settings.silence))
            baseline.apply(to_dict(message))
        return scene.updates(outcome.changed) if outcome.changed else []

    def finish(self) -> None:
        for scene in self._snapshots.unfinished:
            self._counts["rejected"] += 1
            self._note(f"{self._name}: the snapshot of the scene {scene!r} is incomplete")
        if self._score:
            self._score.finish(self._messages)

    def summary(self) -> Iterator[str]:
        counts = self._counts
        if not self._messages:
            yield f"{self._name} holds no messages"
        hidden = f" (the first {_ALERTS_SHOWN} shown)" if counts["alerts"] > _ALERTS_SHOWN else ""
        yield (
            f"applied {counts['applied']:,}, rejected {counts['rejected']:,}, "
            f"duplicates {counts['duplicate']:,}, scenes {len(self._scenes):,}, "
            f"alerts {counts['alerts']:,}{hidden}"
        )
        if self._score:
            yield from self._score.summary()

    def _resume(self, scene: Scene | None) -> list[Update]:
        """Go on from an exported snapshot, under its own settings unless others were asked for."""
        if scene is None:
            return []
        if scene.name in self._scenes:
            raise Rejected(f"a snapshot must come before all else of its scene, and {scene.name!r} has begun")
        if self._settings != Settings():
            scene.reconfigure(self._settings)
        self._scenes[scene.name] = scene
        if self.recorder:
            self.recorder.resume(scene)
        return scene.updates(list(scene.tracks))

    def _apply(self, message: Message) -> tuple[Scene, Outcome]:
        return self._scenes.step(message)


class _Score:
    """Reads the ground truth in step with the messages."""

    def __init__(self, file: TextFile, scenes: Scenes, note: Note) -> None:
        self._note = note
        self.baselines: dict[str, LastSighting] = {}
        self.faults = 0
        self._name = file.name
        self._scenes = scenes
        self._ours, self._baseline = Tally(), Tally()
        self._not_live = 0
        self._entries = read_truth(file, scenes.settings.limits, self._report)
        self._next = next(self._entries, None)

    def catch_up(self, messages: int) -> None:
        """Score the entries that are due after this many messages."""
        while self._next and self._next[1].after <= messages:
            self._add(*self._next)
            self._next = next(self._entries, None)

    def finish(self, messages: int) -> None:
        self.catch_up(messages)
        if self._next:
            line, truth = self._next
            self._report(
                line, f"`after` is {truth.after}, past the last message ({messages}); scored up to here"
            )

    def summary(self) -> Iterator[str]:
        if not self._ours.asked:
            yield f"no score: {self._name} gave no track to ask about"
            return
        yield f"scored on {self._ours.asked:,} beliefs"
        for method, tally in (("beliefmgr", self._ours), ("last sighting wins", self._baseline)):
            yield f"  {method:18}  accuracy {tally.accuracy:.3f}  log loss {tally.log_loss:.3f}"
        if self._not_live:
            yield f"  {self._not_live:,} were of tracks that were not live, and count as wrong"

    def _add(self, line: int, truth: Truth) -> None:
        name = truth.scene or (next(iter(self._scenes)) if len(self._scenes) == 1 else DEFAULT_SCENE)
        scene = self._scenes.get(name)
        if scene is None and truth.scene is None and self._scenes:
            self._report(line, "the messages have several scenes, so ground truth needs the field `scene`")
            return
        for track, identity in truth.tracks.items():
            if scene is not None and track in scene.tracks:
                self._ours.add(scene.belief(track), identity)
                self._baseline.add(self.baselines.get(name, LastSighting()).belief(track), identity)
            else:
                self._not_live += 1
                self._ours.add({}, identity)
                self._baseline.add({}, identity)

    def _report(self, line: int, fault: str) -> None:
        self.faults += 1
        self._note(f"{self._name}:{line}: {fault}")
