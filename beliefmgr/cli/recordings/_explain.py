"""`beliefmgr explain`: why a track of a recording has the belief that it has."""

import math
import re
from typing import Annotated

import msgspec
import typer

from ...formats import DecimalMark, Record, open_output
from ...messages import Rejected, seconds
from ...replay import DateOrder, TrackInput, TrackOptions
from ..console import CommandError, note, printable
from ._recording import open_recording, read_settings, refuse_two_stdins

_AS_REPLAY = "As for replay."


def explain(
    file: Annotated[str, typer.Argument(help="Messages as JSON, or a track file; - is stdin.")],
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
    sightings: Annotated[list[str] | None, typer.Option(metavar="FILE", help=_AS_REPLAY)] = None,
    radius: Annotated[float | None, typer.Option(metavar="DISTANCE", help=_AS_REPLAY)] = None,
    roster: Annotated[str | None, typer.Option(metavar="FILE|A,B,C", help=_AS_REPLAY)] = None,
    embeddings: Annotated[str | None, typer.Option(metavar="FILE.npy", help=_AS_REPLAY)] = None,
    enrol: Annotated[str | None, typer.Option(metavar="FILE", help=_AS_REPLAY)] = None,
    columns: Annotated[list[str] | None, typer.Option(metavar="ROLE=COLUMN", help=_AS_REPLAY)] = None,
    sighting_columns: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=COLUMN", help=_AS_REPLAY)
    ] = None,
    unknown: Annotated[list[str] | None, typer.Option(metavar="WORD,WORD", help=_AS_REPLAY)] = None,
    fps: Annotated[float | None, typer.Option(metavar="RATE", min=1e-6, max=1e6, help=_AS_REPLAY)] = None,
    max_gap: Annotated[float | None, typer.Option(metavar="SECONDS", help=_AS_REPLAY)] = None,
    dates: Annotated[DateOrder | None, typer.Option(help=_AS_REPLAY)] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help=_AS_REPLAY)] = None,
) -> None:
    """Say which encounters and sightings moved a track's belief most.

    A track that has ended is explained as it was at its end.
    """
    options = TrackOptions(
        sightings=sightings,
        radius=radius,
        roster=roster,
        embeddings=embeddings,
        enrol=enrol,
        columns=columns,
        sighting_columns=sighting_columns,
        unknown=unknown,
        fps=fps,
        max_gap=max_gap,
        dates=dates,
        decimal=decimal,
    )
    refuse_two_stdins([file, config, *options.files])
    until = math.inf if at is None else _time(at)
    settings = read_settings(config, assignments or [])
    with open_recording(file, options, encoding, settings) as (source, content):
        if isinstance(content, TrackInput):
            records = ((Record(cue.line, cue.message), cue.file) for cue in content.cues())
        else:
            records = ((record, source.name) for record in content)

        from ...identity import warm_up
        from ...replay import Inquiry, in_words

        warm_up(note, whole=False)
        inquiry = Inquiry(settings, source.name, track, scene, until, note)
        inquiry.of_track_file = isinstance(content, TrackInput)
        for record, origin in records:
            inquiry.play(record, origin)
        inquiry.finish()
    answer = inquiry.answer()
    if as_json:
        with open_output("-") as output:
            output.write(msgspec.json.encode(answer) + b"\n")
    else:
        print("\n".join(map(printable, in_words(answer))))
    if inquiry.faults or (isinstance(content, TrackInput) and content.faults):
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
