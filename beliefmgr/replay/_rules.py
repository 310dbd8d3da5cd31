"""The rows of a track file held against a truth column, beside the simple rules that anybody could write."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypedDict

from ..formats import FormatError
from ..formats.tracks import Cue, Detection, Slot, read_column
from ..messages import Limits, Rejected, parse, to_dict
from ._scoring import LastSighting
from ._track_input import TrackInput

Names = Mapping[Slot, str | None]

# What each new sighting of a track leaves of its earlier votes.
_VOTES_KEPT = {"last name": 0.0, "decaying vote": 0.7, "running count": 1.0}
_FADED = 1e-12  # such a vote can never lead again


class Score(TypedDict):
    #: The share of the scored rows that have the true name.
    accuracy: float
    #: How often a track went from one name to another.
    changes: int
    rows: int


def read_truth_column(given: TrackInput, heading: str) -> dict[Slot, str]:
    """Without the rows whose truth is empty or unknown."""
    cells = read_column(given.track_file, heading)
    truth = {slot: name for slot, name in cells.items() if name not in given.reading.unknown}
    if not truth:
        raise FormatError(f"{given.track_file.name}: the column {heading!r} names nobody on a tracked row")
    return truth


def score_rows(
    given: TrackInput,
    cues: Iterable[Cue],
    ours: Mapping[str, Names],
    truth: Mapping[Slot, str],
    hindsight: bool,
) -> dict[str, Score]:
    """With `hindsight`, two rules that also use later sightings are added."""
    rules = _Rules(given.reading.limits)
    for cue in cues:
        rules.apply(cue)
    rows = [row for row in sorted(given.track_file.detections) if row.slot in truth]
    if (seen := rules.everyone()) and seen.isdisjoint(truth.values()):
        given.note(
            f"no sighting, such as {min(seen)!r}, has a name of the truth, such as {truth[rows[0].slot]!r}"
        )
    methods = {**ours, **rules.live, **(rules.in_hindsight(rows) if hindsight else {})}
    return {method: _score(rows, names, truth) for method, names in methods.items()}


def in_lines(scores: Mapping[str, Score]) -> Iterator[str]:
    yield f"scored on {scores['name']['rows']:,} rows"
    for method, score in scores.items():
        label = f"beliefmgr's {method}" if method in ("name", "identity") else method
        yield f"  {label:20}  accuracy {score['accuracy']:.3f}  changes of name {score['changes']:,}"


def _score(rows: Sequence[Detection], names: Names, truth: Mapping[Slot, str]) -> Score:
    shown: dict[str, str] = {}
    right = changes = 0
    for row in rows:
        if name := names.get(row.slot):
            right += name == truth[row.slot]
            changes += shown.get(row.track, name) != name
            shown[row.track] = name
    return Score(accuracy=right / len(rows), changes=changes, rows=len(rows))


class _Rules:
    """Each sees a read on the nearest track, and an embedding as the most similar of those enrolled."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.live: dict[str, dict[Slot, str | None]] = {rule: {} for rule in _VOTES_KEPT}
        self._matcher = LastSighting()
        self._votes: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        self._leaders: dict[tuple[str, str], str] = {}
        self._seen: dict[str, list[tuple[float, str]]] = defaultdict(list)

    def apply(self, cue: Cue) -> None:
        if sighting := self._matcher.apply(_checked(cue.message, self._limits)):
            track, name = sighting
            self._seen[track].append((cue.message["t"], name))
            for rule, kept in _VOTES_KEPT.items():
                votes = {who: kept * n for who, n in self._votes[rule, track].items() if n > _FADED}
                votes[name] = votes.get(name, 0.0) + 1
                self._votes[rule, track], self._leaders[rule, track] = (
                    votes,
                    max(votes, key=votes.__getitem__),
                )
        for rule, names in self.live.items():
            names.update((row.slot, self._leaders.get((rule, row.track))) for row in cue.detections)

    def everyone(self) -> set[str]:
        return {name for seen in self._seen.values() for _, name in seen}

    def in_hindsight(self, rows: Sequence[Detection]) -> dict[str, Names]:
        most = {
            track: Counter(name for _, name in seen).most_common(1)[0][0]
            for track, seen in self._seen.items()
        }
        return {
            "majority": {row.slot: most.get(row.track) for row in rows},
            "nearest in time": {row.slot: self._nearest(row) for row in rows if row.track in self._seen},
        }

    def _nearest(self, row: Detection) -> str:
        seen = self._seen[row.track]
        k = bisect_left(seen, (row.t,))
        return min(seen[max(k - 1, 0) : k + 1], key=lambda sighting: abs(sighting[0] - row.t))[1]


def _checked(message: Mapping[str, object], limits: Limits) -> Mapping[str, object]:
    """So that the rules pass over what the scene rejects. Frames are our own, and need no check."""
    if message["type"] == "positions":
        return message
    try:
        return to_dict(parse(message, limits))
    except Rejected:
        return {}
