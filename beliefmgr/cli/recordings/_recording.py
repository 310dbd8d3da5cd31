"""What `replay` and `explain` both do first: read the settings, and open the recording with its evidence."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgspec

from ...formats import (
    Record,
    TextFile,
    holds_tracks,
    parse_assignments,
    read_config,
    read_records,
    read_tabular,
)
from ...identity import Settings
from ...messages import convert_settings
from ...replay import TrackInput, TrackOptions
from ...service import Config
from ..console import CommandError, note


class Recording(NamedTuple):
    file: TextFile
    content: TrackInput | Iterator[Record]


def refuse_two_stdins(paths: list[str | None]) -> None:
    if paths.count("-") > 1:
        raise CommandError("only one of the input files can be stdin")


@contextmanager
def open_recording(
    path: str, options: TrackOptions, encoding: str | None, settings: Settings, *track_flags: str
) -> Iterator[Recording]:
    """`track_flags` are further options that were given, and that a file of messages does not take."""
    with TextFile(path, encoding, note) as file:
        is_track_file, lines = holds_tracks(file)
        if is_track_file:
            yield Recording(
                file, TrackInput(read_tabular(lines, file.name), options, encoding, settings.limits, note)
            )
        else:
            options.refuse_for_messages(file.name, *track_flags)
            yield Recording(file, read_records(lines, settings.limits))


def read_settings(config: str | None, assignments: list[str]) -> Settings:
    settings = Settings() if config is None else read_config(config, Config).identity
    values: dict[str, Any] = msgspec.structs.asdict(settings)
    values["limits"] = limits = msgspec.structs.asdict(settings.limits)
    for name, value in parse_assignments(assignments).items():
        name = name.removeprefix("identity.")
        (limits if name.startswith("limits.") else values)[name.removeprefix("limits.")] = value
    try:
        return convert_settings(values, Settings)
    except ValueError as error:
        raise CommandError(str(error)) from None
