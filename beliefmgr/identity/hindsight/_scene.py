"""A scene that can look back."""

from math import inf
from typing import cast

from .. import Scene
from ..settings import Settings
from ._backward import smooth
from ._recording import RecordingFilter
from ._revisions import Revisions
from ._tape import Step


class RecordedScene(Scene):
    """Live, it is any other scene. A late message rewinds the tape along with the filter."""

    filter: RecordingFilter
    filter_type = RecordingFilter

    def filter_after(self, scene: Scene, settings: Settings) -> RecordingFilter:
        recorder = RecordingFilter.restore(settings, scene.filter.state())
        recorder.last = Step(scene.seq, scene.changed_at, None, [], None)
        return recorder

    def start_tape(self, step: int | None = None) -> int:
        """For a scene just loaded. Returns the number of the first step, which is `step` if that is known.

        The tape starts before the messages that a late one may still precede, so that it can be rewound.
        """
        timeline = self._timeline
        times = timeline.open_times if timeline else []
        step = self.seq - len(times) if step is None else step
        if step:
            first = timeline.oldest if timeline else self.filter
            cast(RecordingFilter, first).last = Step(
                step, min(self.changed_at, *times[:1], inf), None, [], None
            )
        if timeline:
            self.filter = cast(RecordingFilter, timeline.run_again())
        return step

    @property
    def settled_step(self) -> int:
        """The step from which the tape of a snapshot taken now would start."""
        last = cast(RecordingFilter, self._timeline.oldest if self._timeline else self.filter).last
        return last.seq if last else 0

    @property
    def now(self) -> float:
        """The present. With `lateness`, one wrong clock does not move it."""
        if self.clock is not None:
            return self.clock
        return self.filter.last.t if self.filter.last else -float("inf")

    def tape(self) -> list[Step]:
        return self.filter.last.tape() if self.filter.last else []

    def smooth(self, steps: list[Step]) -> Revisions:
        """`steps` are the end of the tape."""
        return smooth(steps or [Step(0, 0.0, None, [], None)], self.filter)
