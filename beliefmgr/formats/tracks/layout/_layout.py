"""What was found out about a file's columns."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import chain

from ...text import Row, is_number
from ._headings import unit_of

HEAD_ROWS = 50  # in which a header is looked for
ROW_NUMBER = -1  # in place of a column: the rows are the frames, from 0
OWN_LEVEL = "beliefmgr"  # fills the upper rows of a header over the columns that are added
_SHOWN = 4
_MOST_EXTRA = 5  # rows under a header; TrackMate writes three

Point = dict[str, int]  # the columns of one keypoint or one track's position, by role


@dataclass(frozen=True)
class Layout:
    kind: str
    #: One heading for each column. Those of a header of several rows are joined with points.
    header: Row | None
    columns: dict[str, int]  # role -> index
    #: If a row holds several points: those of each track, or under "" those of the row's own track.
    points: Mapping[str, Sequence[Point]] = field(default_factory=dict)
    stacked: Sequence[Row] = ()  # the rows of a header of several, as they are
    extra: Sequence[Row] = ()  # between the header and the data, such as a row of units
    named: Set[str] = frozenset()  # the roles that the user gave, and that are no guess
    spare_frame: int | None = None  # a column of frame numbers beside the times

    @property
    def wide(self) -> bool:
        """Whether each track has its own columns."""
        return bool(self.points) and "id" not in self.columns

    def body(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if row.line > self.header.line] if self.header else rows

    def heading(self, index: int) -> str:
        if index == ROW_NUMBER:
            return "the row's number"
        return (self.header and cell(self.header, index)) or str(index + 1)

    def unit(self, role: str) -> float:
        """The role's unit in seconds or metres, from its heading or from a row of units."""
        if self.header is None:
            return unit_of("alt ft") if (self.kind, role) == ("BaseStation", "alt") else 1.0
        index = self.columns[role]
        return unit_of(" ".join([cell(self.header, index), *(cell(row, index) for row in self.extra[-1:])]))

    def described(self) -> str:
        """In the form that overrides it."""
        points = [point for own in self.points.values() for point in own]
        parts = []
        for role in dict.fromkeys(chain(self.columns, *points)):
            indices = [point[role] for point in points if role in point] or [self.columns[role]]
            parts.append(f"{role}={_some([self.heading(k) for k in indices], '|')}")
        tracks = f"; the tracks are {_some(list(self.points), ', ')}" if self.wide else ""
        frames = "" if self.spare_frame is None else f"; frame numbers in {self.heading(self.spare_frame)}"
        return f"{self.kind}: {', '.join(parts)}{tracks}{frames}"


def cell(row: Row, index: int) -> str:
    return row.cells[index] if 0 <= index < len(row.cells) else ""


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def extra_rows(header: Row, body: list[Row]) -> list[Row]:
    """Further rows of headings or units, which hold words and no digit."""
    extra: list[Row] = []
    for row in body[:_MOST_EXTRA]:
        if row.cells == header.cells or row.cells[0].startswith(("#", "//", "```")):
            break
        if any(is_number(text) or text[:1].isdigit() for text in row.cells):
            break
        extra.append(row)
    return extra


def _some(texts: list[str], between: str) -> str:
    return between.join(texts[:_SHOWN] + ["..."] * (len(texts) > _SHOWN))
