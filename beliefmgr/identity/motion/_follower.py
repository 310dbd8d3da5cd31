"""Follows a scene's frames, and says how objects moved between the belief matrix's columns.

It only reads the matrix. The filter makes each set of moves before it asks for the next.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from ..._compiled import brief_kernel
from ..matrix import BeliefMatrix, Floats, Ints, Moves
from ..settings import Settings
from . import _judging, _paths
from ._constants import FITTED
from ._frame import Frame, place_of
from ._locator import Locator
from ._state import AXES, PATH, SCENE, SILENCE, Motion, Records, as_plain, as_records
from ._upgrade import from_format_1

USUAL_RETURN = 0.25  # the odds of the default `return_chance`, at which `return_odds` was fitted
SET_BACK = 1.0, 5.0  # seconds and frames: a frame earlier than both has a new clock, and is not just late
SET_BACK_RUN = 3  # partial frames
GAP_KEPT = 0.9  # from frame to frame. A gap like a recent one is a slower frame rate, not another restart
SPENT = 0.02  # of an ended track's object; from 0.001 to 0.1 scores alike

NO_MOTION: Motion = np.zeros(0, PATH), np.zeros(1, SCENE), FITTED  # for a scene that has had no frame
_NO_PATH = np.zeros(1, PATH)[0]
NO_COLUMNS = np.empty(0, np.int64)


class Follower:
    def __init__(self, matrix: BeliefMatrix, settings: Settings, kind: str, t: float) -> None:
        self._matrix, self._settings = matrix, settings
        self.kind = kind
        self._paths = np.zeros(len(matrix.tracks.names), PATH)  # by column
        self._covariances = np.empty((0, AXES, AXES))  # by column, once one has been sent
        self._scenes = np.zeros(1, SCENE)
        self._scenes["last_frame"] = self._scenes["last_judged"] = t
        self._locator = Locator()
        self._configure()

    def _configure(self) -> None:
        settings = self._settings
        self._scenes["noise"] = settings.noise or 0.0
        self._scenes["surprising"] = settings.swap_odds is None and settings.surprise > 0
        self._boxed = bool(self._scene("boxed"))
        self.motion: Motion = self._paths, self._scenes, FITTED

    def state(self) -> dict[str, Any]:
        """A copy of all that `restore` needs."""
        arrays = {"paths": as_plain(self._paths), "scene": as_plain(self._scenes)}
        return arrays | {"kind": self.kind, "covariances": self._covariances.copy()}

    @classmethod
    def restore(cls, matrix: BeliefMatrix, settings: Settings, state: dict[str, Any]) -> Self:
        state = state if "scene" in state else from_format_1(state)
        self = cls(matrix, settings, state["kind"], 0.0)
        self._paths, self._scenes = as_records(state["paths"], PATH), as_records(state["scene"], SCENE)
        self._covariances = state["covariances"].copy()
        self._configure()
        self._make_room(len(matrix.tracks.names))
        return self

    def _scene(self, field: str) -> float:
        return self._scenes[field].item()

    def clear(self, column: int) -> None:
        """The column has a new track, or none."""
        self._make_room(column + 1)
        self._paths[column] = _NO_PATH
        self._locator.moved([column])

    def _make_room(self, columns: int) -> None:
        if columns > len(self._paths):
            self._paths = np.append(self._paths, np.zeros(2 * columns - len(self._paths), PATH))
            self._configure()
        if 0 < len(self._covariances) < len(self._paths):
            self._covariances = np.pad(
                self._covariances, [(0, len(self._paths) - len(self._covariances)), (0, 0), (0, 0)]
            )

    def restarts(self, t: float, partial: Iterable[str] | None) -> bool:
        """Whether the tracker has started afresh at `t`. If so, its numbers are forgotten.

        `partial` has the tracks of a partial frame.
        """
        if partial is None:
            if not _after_a_break(self._scenes, t, float(self._settings.forget_after)):
                return False
        else:
            # Sources that report one object each keep no order, so it takes a run of tracks that go back.
            set_back = max(SET_BACK[0], SET_BACK[1] * self._scene("interval"))
            live, seen_at = self._matrix.tracks.of, self._paths["seen_at"]
            if known := [seen_at.item(live[track]) for track in partial if track in live]:
                self._scenes["set_back"] = (self._scene("set_back") + 1) * (t < min(known) - set_back)
            if self._scene("set_back") < SET_BACK_RUN:
                return False
            self._scenes["set_back"] = 0.0
        gap = t - self._scene("last_frame")
        self._paths["numbered"] = 0.0
        if gap < 0:  # how long it was down is not known, so it counts as the shortest silence
            for field in "born_at", "seen_at", "anchored_at", "sighted_at":
                self._paths[field] += gap - SILENCE[0]
            self._scenes["last_frame"] = self._scenes["last_judged"] = t
        return True

    def silent(self, t: float) -> list[int]:
        """The live columns that no frame has reported for longer than the setting `silence`."""
        if not _is_due(self._scenes, t):
            return []
        live = _columns(self._matrix.tracks.of.values())
        seen_at, frames = self._paths["seen_at"][live], self._paths["frames"][live]
        return live[(frames > 0) & (seen_at < t - self._settings.silence)].tolist()

    def advance(self, frame: Frame, columns: Ints, indices: Ints | slice = slice(None)) -> list[int]:
        """Take the frame's points, or some of them. Returns the indices of those that jumped instead."""
        if frame.boxed != self._boxed and frame.kind is not None:
            self._scenes["boxed"] = self._boxed = frame.boxed
            self._paths["frames"] = 0.0
            for field in "samples", "error", "vertical_error", "speed":
                self._scenes[field] = 0.0
        if frame.covariances is not None and not len(self._covariances):
            self._covariances = np.zeros((len(self._paths), AXES, AXES))
        if len(self._covariances):
            self._covariances[columns] = 0.0 if frame.covariances is None else frame.covariances[indices]
        self._locator.moved(columns)
        jumped = np.empty(len(columns), np.int64)
        jumps = _paths.advance(self.motion, columns, frame.points[indices], frame.t, jumped)
        return jumped[:jumps].tolist() if jumps else []

    def moves(
        self, t: float, born: list[int], gone: list[int], ended: Collection[int]
    ) -> Iterator[tuple[str, Moves]]:
        """What the frame shows. `gone` are those of the `ended` columns that it ended."""
        due = _judging.close_frame(self._scenes, t)
        if not (due or born or gone):
            return
        motion, matrix, settings, births = self.motion, self._matrix, self._settings, len(born)
        live, lost = _columns(matrix.tracks.of.values()), _columns(ended)
        odds = -1.0 if settings.swap_odds is None else float(settings.swap_odds)
        met = _judging.encounters(motion, matrix.arrays, self._covariances, live, births, lost, t, due, odds)
        yield "encounter", Moves(*met)
        if born:
            eagerness = settings.return_chance / (1 - settings.return_chance) / USUAL_RETURN
            namesakes = self._namesakes(born, ended)
            back = _judging.inheritances(motion, live, _columns(born), namesakes, lost, t, eagerness)
            yield "birth", Moves(*back)
        if gone:
            heirs = _judging.takeovers(motion, matrix.arrays, live, births, _columns(gone), t, True)
            yield "inheritance", Moves(*heirs)
        if due:
            lost = lost if odds else NO_COLUMNS
            yield (
                "inheritance",
                Moves(*_judging.takeovers(motion, matrix.arrays, live, births, lost, t, False)),
            )

    def _namesakes(self, born: list[int], ended: Iterable[int]) -> Ints:
        """For each, the latest ended column of its number, or -1."""
        names, frames = self._matrix.tracks.names, self._paths["frames"]
        latest = {names[column]: -1 for column in born}
        for column in ended:
            if (earlier := latest.get(names[column])) is not None:
                # A path of one frame may be a wild position, so it does not hide a longer one.
                least = 1 if earlier >= 0 and frames.item(earlier) > 1 else 0
                latest[names[column]] = column if frames.item(column) > least else earlier
        return _columns(latest.values())

    def spent(self, ended: Collection[int]) -> list[int]:
        """The ended columns whose objects have all but surely come back, and that would crowd out others."""
        presence, frames = self._paths["presence"].item, self._paths["frames"].item
        return [column for column in ended if presence(column) < SPENT and frames(column)]

    def near(self, at: Sequence[float], t: float, within: float, most: int) -> tuple[Ints, Floats]:
        """The columns, live or lost, nearest to a place at a time, and their squared distances."""
        place = place_of(at, self.kind)
        return self._locator.near(self._paths, place, t, 2 * self._scene("interval"), within, most)


def _columns(columns: Collection[int]) -> Ints:
    return np.fromiter(columns, np.int64, len(columns))


@brief_kernel
def _is_due(scenes: Records, t: float) -> bool:
    return _judging.is_due(scenes[0], t)


@brief_kernel
def _after_a_break(scenes: Records, t: float, forget_after: float) -> bool:
    """Whether a whole frame comes after a long silence, or on a clock that was set back."""
    scene = scenes[0]
    gap, longest = t - scene.last_frame, scene.longest_gap
    scene.longest_gap = max(gap, GAP_KEPT * longest)
    usual = SILENCE[1] * scene.interval if scene.interval else forget_after
    return not -max(SET_BACK[0], SET_BACK[1] * scene.interval) <= gap <= max(SILENCE[0], usual, 2 * longest)
