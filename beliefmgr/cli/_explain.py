"""`beliefmgr explain`: why a track of a recording has the belief that it has."""

import math
import re
from contextlib import ExitStack
from typing import Annotated

import msgspec
import typer

from ..formats import (
    Reading,
    Record,
    TextFile,
    holds_a_table,
    read_records,
    read_sightings,
    read_track_table,
    table_messages,
)
from ..messages import Rejected
from ..messages._fields import seconds
from ._errors import CommandError, note, printable
from ._replay import DateOrder, DecimalMark, _Faults, _settings

_AS_REPLAY = "As for replay."


def explain(
    file: Annotated[str, typer.Argument(help="Messages as JSON, or a track table; - is stdin.")],
    track: Annotated[str, typer.Argument(help="The track to explain.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="As of this time: seconds, MM:SS or RFC 3339.")
    ] = None,
    scene: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scene, if several have such a track.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Answer with one JSON object.")] = False,
    config: Annotated[str | None, typer.Option(metavar="FILE", help=_AS_REPLAY)] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help=_AS_REPLAY)
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help=_AS_REPLAY)] = None,
    sightings: Annotated[str | None, typer.Option(metavar="FILE", help=_AS_REPLAY)] = None,
    columns: Annotated[list[str] | None, typer.Option(metavar="ROLE=COLUMN", help=_AS_REPLAY)] = None,
    fps: Annotated[float | None, typer.Option(metavar="RATE", min=1e-6, max=1e6, help=_AS_REPLAY)] = None,
    max_gap: Annotated[float | None, typer.Option(metavar="SECONDS", help=_AS_REPLAY)] = None,
    dates: Annotated[DateOrder | None, typer.Option(help=_AS_REPLAY)] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help=_AS_REPLAY)] = None,
) -> None:
    """Say which encounters and sightings moved a track's belief most.

    A track that has ended is explained as it was at its end.
    """
    if [file, config, sightings].count("-") > 1:
        raise CommandError("only one of FILE, --sightings and --config can be stdin")
    for option, value in (("--fps", fps), ("--max-gap", max_gap)):
        if value is not None and not value > 0:
            raise CommandError(f"{option} must be above 0, not {value:g}")
    until = math.inf if at is None else _time(at)
    settings, faults = _settings(config, assignments or []), _Faults()
    with ExitStack() as stack:
        source = stack.enter_context(TextFile(file, encoding, note))
        tabular, lines = holds_a_table(source)
        if tabular:
            mark = {None: None, "point": ".", "comma": ","}[decimal]
            day_first = None if dates is None else dates == "dmy"
            reading = Reading(faults, note, columns or (), fps, mark, day_first, settings.limits)
            table = read_track_table(lines, source.name, reading)
            seen = []
            if sightings is None:
                note("no track will have a name: give --sightings FILE")
            else:
                seen = read_sightings(
                    stack.enter_context(TextFile(sightings, encoding, note)), table, reading
                )
            cues = table_messages(table, seen, reading, max_gap)
            records = ((Record(cue.line, cue.message), cue.file) for cue in cues)
        elif any((sightings, columns, fps, max_gap, dates, decimal)):
            raise CommandError(f"{source.name} is not a track table, so it takes none of a table's options")
        else:
            records = ((record, source.name) for record in read_records(lines, settings.limits))

        from ..identity import warm_up
        from ._inquiry import Inquiry, in_words

        warm_up(note)
        inquiry = Inquiry(settings, source.name, track, scene, until)
        for record, origin in records:
            inquiry.play(record, origin)
        inquiry.finish()
    answer = inquiry.answer()
    print(msgspec.json.encode(answer).decode() if as_json else "\n".join(map(printable, in_words(answer))))
    if inquiry.faults or faults.count:
        raise typer.Exit(1)


def _time(text: str) -> float:
    if clock := re.fullmatch(r"(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)", text.strip()):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3])
    value: float | str
    try:
        value = float(text)
    except ValueError:
        value = text.strip()
    try:
        return seconds(value)
    except Rejected as error:
        raise CommandError(str(error).replace("`t`", "--at")) from None
