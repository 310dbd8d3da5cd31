"""The library's two calls for a whole recording."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from ..formats import DecimalMark, FormatError, TextFile, holds_tracks, open_output, read_tabular
from ..formats.text import Tabular, frame_rows, is_frame, split_part, suffix_of, with_columns
from ..formats.tracks import added_names, check_output, write_track_file
from ..identity import Settings
from ..identity.settings import settings_from
from ._naming import Naming
from ._options import DateOrder, TrackOptions
from ._rules import Score, read_truth_column, score_rows
from ._track_input import TrackInput

_LOG = logging.getLogger("beliefmgr")
_FLAG = re.compile(r"(?<= )--([a-z-]+)(?: ((?:\w+=[^\s,;]+,?)*\w+=[^\s,;]+|dmy|mdy|point|comma))?")
_KEPT_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")


class Options(TypedDict, total=False):
    """docs/track-files.md explains each, under its name as an option of `beliefmgr replay`."""

    roster: Any
    embeddings: Any
    enrol: Any
    radius: float
    unknown: Iterable[str]
    columns: Mapping[str, str | int]
    sighting_columns: Mapping[str, str | int | None]
    fps: float
    max_gap: float
    dates: Literal["dmy", "mdy"]
    decimal: Literal["point", "comma"]
    encoding: str
    settings: Mapping[str, Any]


def name_tracks(
    tracks: Any,
    sightings: Any = None,
    *,
    hindsight: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Any:
    """The tracks, in their order, with three more columns: `identity`, `probability` and the steady `name`.

    A pandas or polars frame gives a new frame of its kind. A path gives the path of a new file: `out`, or
    else tracks.named.csv beside tracks.csv. `sightings` is a path, a frame or a list of them. How each was
    read, and every row that cannot be used, is logged as a warning. Raises ValueError if one cannot be read.
    """
    with _in_keywords():
        if is_frame(tracks) and out is not None:
            raise ValueError("`out` goes with a path; write a frame with its own methods")
        path = (
            ""
            if is_frame(tracks)
            else _path(out, "out")
            if out is not None
            else _beside(_path(tracks, "tracks"))
        )
        check_output(path)
        given, settings, files = _read(tracks, sightings, options)
        naming = Naming(given, settings, hindsight)
        naming.play(given.cues())
        added = naming.columns(with_name=True)
        if renamed := sorted({column.label for column in added if column.label != column.field}):
            _note(
                f"{given.track_file.name} has such columns already, so the new ones are {', '.join(renamed)}"
            )
        if is_frame(tracks):
            lines = range(1, len(tracks) + 1)
            columns = {column.heading: [column.values.get(line) for line in lines] for column in added}
            return with_columns(tracks, columns, [c.heading for c in added if c.field == "probability"])
        with open_output(path, keep=files) as file:
            write_track_file(given.track_file, added, file, path)
        return Path(path)


def score_tracks(
    named: Any,
    sightings: Any = None,
    *,
    truth: str = "truth",
    hindsight: bool = False,
    **options: Unpack[Options],
) -> dict[str, Score]:
    """Scores what `name_tracks` returned against its column `truth`, beside the simple rules.

    The rules need the same evidence and options. Each method has an `accuracy`, its `changes` from one name
    to another, and the `rows` that were scored. With `hindsight`, two rules that look ahead are added.
    """
    with _in_keywords():
        given, _, _ = _read(named, sightings, options)
        if not (ours := added_names(given.track_file)):
            raise FormatError(
                f"{given.track_file.name} has no names to score; pass it through name_tracks first"
            )
        if sightings is None and options.get("embeddings") is None:
            raise ValueError("the simple rules need the same sightings or embeddings as name_tracks had")
        return score_rows(given, given.cues(), ours, read_truth_column(given, str(truth)), hindsight)


def _read(tracks: Any, sightings: Any, options: Options) -> tuple[TrackInput, Settings, list[str]]:
    """Also gives the settings, and the paths of all that was read."""
    if strange := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"there is no option {strange[0]!r}, only {', '.join(Options.__annotations__)}")
    several = sightings if isinstance(sightings, list | tuple) else [] if sightings is None else [sightings]
    unknown, dates, decimal = options.get("unknown"), options.get("dates"), options.get("decimal")
    track_options = TrackOptions(
        sightings=[source if is_frame(source) else _path(source, "sightings") for source in several],
        radius=options.get("radius"),
        roster=_text_if_path(options.get("roster")),
        embeddings=_text_if_path(options.get("embeddings")),
        enrol=_text_if_path(options.get("enrol")),
        unknown=[unknown] if isinstance(unknown, str) else [str(word) for word in unknown or ()],
        columns=_assignments(options.get("columns")),
        sighting_columns=_assignments(options.get("sighting_columns")),
        fps=options.get("fps"),
        max_gap=options.get("max_gap"),
        dates=None if dates is None else DateOrder(dates),
        decimal=None if decimal is None else DecimalMark(decimal),
    )
    settings, encoding = settings_from(dict(options.get("settings") or {})), options.get("encoding")
    source = frame_rows(tracks, "tracks") if is_frame(tracks) else _load(_path(tracks, "tracks"), encoding)
    given = TrackInput(source, track_options, encoding, settings.limits, _note)
    return given, settings, [source.name, *track_options.files]


def _load(path: str, encoding: str | None) -> Tabular:
    with TextFile(path, encoding, _note) as file:
        tabular, lines = holds_tracks(file)
        if not tabular:
            raise FormatError(f"{file.name} is not a track file: it has no rows of three or more cells")
        return read_tabular(lines, file.name)


def _path(given: Any, argument: str) -> str:
    if not isinstance(given, str | os.PathLike):
        raise TypeError(
            f"`{argument}` must be a path or a pandas or polars DataFrame, not {type(given).__name__}"
        )
    return os.fspath(given)


def _text_if_path(given: Any) -> Any:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def _beside(path: str) -> str:
    whole, part = split_part(path)
    stem, suffix = os.path.splitext(whole.removesuffix(".gz"))[0], suffix_of(whole)
    stem += f".{Path(part).stem}" if part else ""
    return f"{stem}.named{suffix if suffix in _KEPT_SUFFIXES else '.csv'}"


def _assignments(columns: Mapping[str, Any] | str | None) -> Sequence[str]:
    if isinstance(columns, str):
        return [columns]
    return [f"{role}={'none' if column is None else column}" for role, column in (columns or {}).items()]


def _note(text: str) -> None:
    _LOG.warning("%s", _with_keywords(text))


@contextmanager
def _in_keywords() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise FormatError(_with_keywords(str(error))) from None


def _with_keywords(text: str) -> str:
    """The readers' advice names flags: --columns id=3 becomes columns="id=3"."""

    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f'{name}="{flag[2]}"' if flag[2] else f"`{name}`"

    return _FLAG.sub(keyword, f" {text}")[1:].replace(":0: ", ": ", 1)  # a frame's header has no line
