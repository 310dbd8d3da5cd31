"""The options that only a track file takes, under their names on the command line."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

from ..formats import DecimalMark, FormatError


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


@dataclass(frozen=True, kw_only=True)
class TrackOptions:
    """Evidence is a path as text. From Python it may be a data frame, a list of names or arrays instead."""

    sightings: Sequence[Any] | None
    radius: float | None
    roster: Any
    embeddings: Any
    enrol: Any
    unknown: Sequence[str] | None
    columns: Sequence[str] | None
    sighting_columns: Sequence[str] | None
    fps: float | None
    max_gap: float | None
    dates: DateOrder | None
    decimal: DecimalMark | None

    def __post_init__(self) -> None:
        if self.fps is not None and not 1e-6 <= self.fps <= 1e6:
            raise FormatError(f"--fps must be between 1e-6 and 1e6, not {self.fps:g}")
        if self.max_gap is not None and not self.max_gap > 0:
            raise FormatError(f"--max-gap must be above 0, not {self.max_gap:g}")
        if self.radius is not None and not 1e-15 < self.radius < 1e15:
            raise FormatError(f"--radius must be a distance above 0, not {self.radius:g}")

    @property
    def roster_file(self) -> str | None:
        """What has a comma is a list of names, unless a file is called so."""
        is_path = isinstance(self.roster, str) and ("," not in self.roster or os.path.exists(self.roster))
        return self.roster if is_path else None

    @property
    def files(self) -> list[str]:
        given = [*(self.sightings or ()), self.roster_file, self.embeddings, self.enrol]
        return [path for path in given if isinstance(path, str)]

    def refuse_for_messages(self, name: str, *others: str) -> None:
        given = [field.name for field in fields(self) if getattr(self, field.name) not in (None, [])]
        if options := [*(f"--{option.replace('_', '-')}" for option in given), *others]:
            raise FormatError(f"{name} is not a track file, so it does not take {', '.join(options)}")
