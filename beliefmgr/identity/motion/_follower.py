"""Follows a scene's frames, and says how objects moved between the belief matrix's columns.

It only reads the matrix. The filter makes each set of moves before it asks for the next.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import filterfalse
from typing import Any, Self

import numpy as np

from ..matrix import LIVE, BeliefMatrix, Floats, Ints, Moves
from ..settings import Settings
from . import _encounters, _paths, _succession, _surprises
from ._constants import FITTED
from ._frame import Frame, place_of
from ._locator import Locator
from ._neighbours import nearest
from ._state import AXES, JUDGE_EVERY, PATH, SCENE, SILENCE, as_plain, as_records
from ._upgrade import from_format_1

NEIGHBOURS = 6  # as many as touch a disc in a packed plane
USUAL_RETURN = 0.25  # the odds of the default `return_chance`, at which `return_odds` was fitted
SET_BACK = (
    1.0,
    5,
)  # seconds and frames: a frame that is earlier than both has a new clock, and is not just late
SET_BACK_RUN = 3  # partial frames
GAP_KEPT = 0.9  # from frame to frame. A gap like a recent one is a slower frame rate, not another restart
TAKEOVER_STEPS = 30  # a lost object is looked for on established tracks this long
SPENT = 0.02  # of an ended track's object; from 0.001 to 0.1 scores alike
SURE = 0.8  # a sighting that leaves this belief starts a watch for swaps


class Follower:
    def __init__(self, matrix: BeliefMatrix, settings: Settings, kind: str, t: float) -> None:
        self._matrix, self._settings = matrix, settings
        self.kind = kind
        self._paths = np.zeros(len(matrix.tracks.names), PATH)  # by column
        self._covariances = np.empty((0, AXES, AXES))  # by column, once one has been sent
        self._scenes = np.zeros(1, SCENE)
        self._scenes["last_frame"] = self._scenes["last_judged"] = t
        self._scenes["noise"] = settings.noise or 0.0
        self._holders: dict[int, str] = {}  # column -> whom its last sighting left on it
        self._locator = Locator()

    def state(self) -> dict[str, Any]:
        """A copy of all that `restore` needs."""
        arrays = {"paths": as_plain(self._paths), "scene": as_plain(self._scenes)}
        return arrays | {
            "kind": self.kind,
            "covariances": self._covariances.copy(),
            "holders": dict(self._holders),
        }

    @classmethod
    def restore(cls, matrix: BeliefMatrix, settings: Settings, state: dict[str, Any]) -> Self:
        state = state if "scene" in state else from_format_1(state)
        self = cls(matrix, settings, state["kind"], 0.0)
        self._paths, self._scenes = as_records(state["paths"], PATH), as_records(state["scene"], SCENE)
        self._covariances, self._holders = state["covariances"].copy(), dict(state["holders"])
        self._scenes["noise"] = settings.noise or 0.0
        self._make_room(len(matrix.tracks.names))
        return self

    def _scene(self, field: str) -> float:
        return self._scenes[field].item()

    def clear(self, column: int) -> None:
        """The column has a new track, or none."""
        self._make_room(column + 1)
        self._paths[column] = 0
        self._holders.pop(column, None)
        self._locator.moved([column])

    def _make_room(self, columns: int) -> None:
        if columns > len(self._paths):
            self._paths = np.append(self._paths, np.zeros(2 * columns - len(self._paths), PATH))
        if 0 < len(self._covariances) < len(self._paths):
            self._covariances = np.pad(
                self._covariances, [(0, len(self._paths) - len(self._covariances)), (0, 0), (0, 0)]
            )

    def has_path(self, column: int) -> bool:
        return self._paths["frames"].item(column) > 0

    def restarts(self, t: float, partial: Iterable[str] | None) -> bool:
        """Whether the tracker has started afresh at `t`. If so, its numbers are forgotten.

        `partial` has the tracks of a partial frame.
        """
        interval, gap = self._scene("interval"), t - self._scene("last_frame")
        set_back = max(SET_BACK[0], SET_BACK[1] * interval)
        if partial is not None:
            # Sources that report one object each keep no order, so it takes a run of tracks that go back.
            live, seen_at = self._matrix.tracks.of, self._paths["seen_at"]
            if known := [seen_at.item(live[track]) for track in partial if track in live]:
                self._scenes["set_back"] = (self._scene("set_back") + 1) * (t < min(known) - set_back)
            if self._scene("set_back") < SET_BACK_RUN:
                return False
            self._scenes["set_back"] = 0.0
        else:
            longest = self._scene("longest_gap")
            self._scenes["longest_gap"] = max(gap, GAP_KEPT * longest)
            usual = SILENCE[1] * interval if interval else self._settings.forget_after
            if -set_back <= gap <= max(SILENCE[0], usual, 2 * longest):
                return False
        self._paths["numbered"] = 0.0
        if gap < 0:  # how long it was down is not known, so it counts as the shortest silence
            for field in "born_at", "seen_at", "anchored_at", "sighted_at":
                self._paths[field] += gap - SILENCE[0]
            self._scenes["last_frame"] = self._scenes["last_judged"] = t
        return True

    def silent(self, t: float) -> list[int]:
        """The live columns that no frame has reported for longer than the setting `silence`."""
        if not self._due(t):
            return []
        live = self._with_paths(self._matrix.tracks.of.values())
        return live[self._paths["seen_at"][live] < t - self._settings.silence].tolist()

    def advance(self, frame: Frame, columns: Ints, indices: Ints | slice = slice(None)) -> list[int]:
        """Take the frame's points, or some of them. Returns the indices of those that jumped instead."""
        if frame.kind is not None and frame.boxed != self._scene("boxed"):
            self._scenes["boxed"], self._paths["frames"] = frame.boxed, 0.0
            for field in "samples", "error", "vertical_error", "speed":
                self._scenes[field] = 0.0
        if frame.covariances is not None and not len(self._covariances):
            self._covariances = np.zeros((len(self._paths), AXES, AXES))
        if len(self._covariances):
            self._covariances[columns] = 0.0 if frame.covariances is None else frame.covariances[indices]
        self._locator.moved(columns)
        points, sizes = frame.points[indices], frame.sizes[indices]
        return _paths.advance(self._paths, self._scenes, FITTED, columns, points, sizes, frame.t).tolist()

    def moves(
        self, t: float, born: list[int], gone: list[int], ended: Iterable[int]
    ) -> Iterator[tuple[str, Moves]]:
        """What the frame shows. `gone` are those of the `ended` columns that it ended."""
        due = self._due(t)
        self._scenes["last_frame"] = max(t, self._scene("last_frame"))
        if not (due or born or gone):
            return
        paths, scenes, matrix = self._paths, self._scenes, self._matrix
        live = self._with_paths(matrix.tracks.of.values())
        old = self._with_paths(filterfalse(set(born).__contains__, live.tolist())) if born else live
        places, lost = self._places(old, t, 1.0), self._with_paths(ended)
        if len(lost):
            paths["presence"][lost] = np.maximum(paths["presence"][lost], 1 - matrix.lacking(lost))
        if len(live) and (due or not self._scene("steps")):
            first = not self._scene("steps")
            _paths.learn(paths, scenes, live)
            scenes["newcomers"] -= len(born) * first
        if due and len(old) > 1:
            neighbours, odds = nearest(places, places, NEIGHBOURS + 1), self._settings.swap_odds
            moves = _encounters.swaps(
                paths, scenes, FITTED, self._covariances, old, neighbours, t, -1.0 if odds is None else odds
            )
            yield "encounter", Moves(*moves)
        if born:
            yield "birth", self._inheritances(np.array(born), lost, old, places, t)
        if gone and len(old):
            yield "inheritance", self._takeovers(self._with_paths(gone), old, places, t, True)
        if due:
            recent = lost[
                paths["seen_at"][lost] > t - TAKEOVER_STEPS * max(self._scene("interval"), JUDGE_EVERY)
            ]
            if len(recent) and len(old) and self._settings.swap_odds != 0:
                yield "inheritance", self._takeovers(recent, old, places, t, False)
            _paths.drop_anchors(paths, live)
            scenes["last_judged"] = t

    def spent(self, ended: Iterable[int]) -> list[int]:
        """The ended columns whose objects have all but surely come back, and that would crowd out others."""
        lost = self._with_paths(ended)
        return lost[self._paths["presence"][lost] < SPENT].tolist()

    def _due(self, t: float) -> bool:
        return t - self._scene("last_judged") >= max(JUDGE_EVERY, self._scene("interval") / 2)

    def _with_paths(self, columns: Iterable[int]) -> Ints:
        chosen = np.fromiter(columns, np.int64)
        return chosen[self._paths["frames"][chosen] > 0]

    def _places(self, columns: Ints, t: float, coasting: float) -> Floats:
        return _paths.places_at(self._paths, self._scenes, FITTED, columns, t, coasting)

    def _inheritances(self, born: Ints, lost: Ints, live: Ints, places: Floats, t: float) -> Moves:
        names, points = self._matrix.tracks.names, self._places(born, t, 0.0)
        # A path of one frame may be a wild position, so it does not hide a longer one of the same number.
        ranked = lost[np.argsort(self._paths["frames"][lost] > 1, kind="stable")]
        latest = {names[column]: column for column in ranked.tolist()}
        namesakes = np.array([latest.get(names[column], -1) for column in born.tolist()], np.int64)
        lost = lost[self._paths["presence"][lost] > _encounters.FAINT]
        ended = np.hstack(
            [_nearest(points, lost, self._places(lost, t, coasting)) for coasting in (0.0, 1.0)]
        )
        chance = self._settings.return_chance
        arguments = (
            born,
            ended,
            namesakes,
            _nearest(points, live, places),
            chance / (1 - chance) / USUAL_RETURN,
        )
        return Moves(*_succession.inheritances(self._paths, self._scenes, FITTED, *arguments))

    def _takeovers(self, lost: Ints, live: Ints, places: Floats, t: float, ending: bool) -> Moves:
        heirs = _nearest(self._places(lost, t, 0.5), live, places)
        room = self._matrix.lacking(np.maximum(heirs, 0).ravel()).reshape(heirs.shape)
        return Moves(*_succession.takeovers(self._paths, self._scenes, FITTED, lost, heirs, room, ending))

    def near(self, at: Sequence[float], t: float, within: float, most: int) -> tuple[Ints, Floats]:
        """The columns, live or lost, nearest to a place at a time, and their squared distances."""
        place = place_of(at, self.kind)
        return self._locator.near(self._paths, place, t, 2 * self._scene("interval"), within, most)

    def wait_on(self, column: int, t: float) -> float:
        """Since its last sighting."""
        return max(t - self._paths["sighted_at"].item(column), 0.0)

    def arrivals(self, identity: str, columns: Ints, wait: float) -> Floats:
        """For each column and each kind of surprise, the chance that it brought the identity in the wait."""
        matrix = self._matrix
        holders, masses = matrix.places(identity)
        whereabouts = (
            holders,
            masses,
            matrix.entries.columns[holders, LIVE],
            len(matrix.tracks.of),
            matrix.unnamed,
        )
        wait *= self._settings.swap_odds is None and self._settings.surprise > 0
        return _surprises.arrivals(self._paths, self._scenes, FITTED, columns, float(wait), *whereabouts)

    def count_surprises(self, chances: Sequence[float]) -> None:
        self._scenes["surprises"] += chances

    def sighted(self, column: int, t: float) -> None:
        self._paths["sighted_at"][column] = t

    def learn(
        self, column: int, t: float, before: dict[str, float], after: dict[str, float], surprised: float
    ) -> None:
        """From what a sighting did to a column's belief, less the part `surprised` that no encounter did."""
        _surprises.count_wait(self._scenes, FITTED, self.wait_on(column, t))
        holder, exposure = self._holders.pop(column, None), self._paths["exposure"].item(column)
        if holder is not None and exposure > 0:
            expected = exposure * _encounters.learned_odds(self._scenes[0], FITTED[0])
            left_before = max(1 - before.get(holder, 0.0), expected / (1 + expected) / 2, 1e-12)
            left_after = max(1 - after.get(holder, 0.0) - surprised, 0.0)
            # One sighting tells little about the number of swaps when there may have been many.
            weight = 1 / (1 + expected)
            _encounters.count_swaps(
                self._scenes[0], expected * weight * left_after / left_before, exposure * weight
            )
        self._paths["exposure"][column] = 0.0
        self.sighted(column, t)
        likeliest = max(after, key=after.__getitem__, default=None)
        if likeliest is not None and after[likeliest] >= SURE:
            self._holders[column] = likeliest


def _nearest(points: Floats, columns: Ints, places: Floats) -> Ints:
    """For each point a row of the nearest `columns`, filled up with -1."""
    return np.append(columns, -1)[nearest(points, places, NEIGHBOURS)]
