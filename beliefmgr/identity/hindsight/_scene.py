"""A scene that can look back."""

from .. import Scene
from ..settings import Settings
from ._backward import Revision, smooth
from ._recording import RecordingFilter
from ._tape import Step


class RecordedScene(Scene):
    """Live, it is any other scene. A late message rewinds the tape along with the filter."""

    filter: RecordingFilter
    filter_type = RecordingFilter

    def filter_after(self, scene: Scene, settings: Settings) -> RecordingFilter:
        recorder = RecordingFilter.restore(settings, scene.filter.state())
        recorder.last = Step(scene.seq, scene.changed_at, None, [], None)
        return recorder

    @property
    def now(self) -> float:
        """The present. With `lateness`, one wrong clock does not move it."""
        if self.clock is not None:
            return self.clock
        return self.filter.last.t if self.filter.last else -float("inf")

    def tape(self) -> list[Step]:
        return self.filter.last.tape() if self.filter.last else []

    def smooth(self, steps: list[Step]) -> list[Revision]:
        """`steps` are the end of the tape."""
        matrix = self.filter.matrix
        columns = matrix.columns([*matrix.tracks.of.values(), *self.filter.ended.since])
        return smooth(steps, columns) if steps else []
