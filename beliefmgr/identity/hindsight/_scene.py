"""A scene that can look back."""

from typing import Self

from .. import Settings
from .._scene import Scene
from ._backward import Revision, smooth
from ._recorder import Recorder
from ._tape import Step


class RecordedScene(Scene):
    """Live, it is any other scene. A late message rewinds the tape along with the filter."""

    filter: Recorder

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._take(Recorder(settings))

    @classmethod
    def continuing(cls, scene: Scene) -> Self:
        """Record from where another scene stands. What that one applied is settled."""
        self = cls(scene.name, scene.settings)
        t = max((t for _, t in scene._stamps.values()), default=0.0)
        recorder = Recorder.restore(scene.settings, scene.filter.state())
        recorder.last = Step(scene.seq, t, None, [], None)
        self._take(recorder, scene._timeline.latest if scene._timeline else -float("inf"))
        self.seq, self._repeats, self._stamps = scene.seq, scene._repeats, scene._stamps
        return self

    @property
    def now(self) -> float:
        """The present. With `lateness`, one wrong clock does not move it."""
        if self._timeline and (now := self._timeline._clock.now) is not None:
            return now
        return self.filter.last.t if self.filter.last else -float("inf")

    def tape(self) -> list[Step]:
        return self.filter.last.tape() if self.filter.last else []

    def smooth(self, steps: list[Step]) -> list[Revision]:
        """`steps` are the end of the tape."""
        matrix = self.filter.matrix
        columns = matrix.columns([*matrix.tracks.of.values(), *self.filter.ended.since])
        return smooth(steps, columns) if steps else []
