"""`beliefmgr replay`: a recording through the same core as the service."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from enum import StrEnum
from typing import Annotated, Any

import msgspec
import typer

from ..formats import (
    Reading,
    TextFile,
    convert_settings,
    holds_a_table,
    open_output,
    parse_assignments,
    read_config,
    read_records,
    read_sightings,
    read_track_table,
    table_messages,
    write_track_table,
)
from ..identity import Settings
from ..service._config import Config
from ._errors import CommandError, note, printable
from ._mot import require_boxes, write_mot
from ._report import Report

Lines = Iterable[tuple[int, str]]
Destination = AbstractContextManager[io.BufferedIOBase]


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


def replay(
    file: Annotated[str, typer.Argument(help="Messages as JSON, or a track table; - is stdin.")],
    out: Annotated[
        str, typer.Option(metavar="FILE", show_default=False, help="Write the result here, not to stdout.")
    ] = "-",
    truth: Annotated[
        str | None, typer.Option(metavar="FILE", help="Score the beliefs against this ground truth.")
    ] = None,
    config: Annotated[
        str | None, typer.Option(metavar="FILE", help="Take the settings from the service's TOML file.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting, such as surprise=0.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of files that are not in Unicode.")
    ] = None,
    sightings: Annotated[
        str | None, typer.Option(metavar="FILE", help="Who was seen on a table's tracks: CSV or JSON Lines.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=COLUMN", help="A table's columns by heading or number: time=when,id=2."),
    ] = None,
    fps: Annotated[
        float | None, typer.Option(metavar="RATE", help="Frames a second, for a table that counts frames.")
    ] = None,
    max_gap: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A table's track ends after a longer silence.")
    ] = None,
    dates: Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2024 in a table.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="A table's decimal mark.")] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Use hindsight: later sightings also correct earlier beliefs.")
    ] = False,
    mot: Annotated[
        bool, typer.Option("--mot", help="Write a table as MOTChallenge rows, one number for each identity.")
    ] = False,
    report_file: Annotated[
        str | None,
        typer.Option("--report", metavar="FILE.html", help="Also write the live view, with a time slider."),
    ] = None,
) -> None:
    """Run recorded messages, or a table of tracks.

    Messages give updates as JSON Lines. A table (CSV, OpenSky, AIS, MOTChallenge, obsmat) is written back
    with identity and probability columns. A bad line is reported, and the exit status is then 1.
    """
    inputs = [file, truth, config, sightings]
    if inputs.count("-") > 1:
        raise CommandError("only one of FILE, --truth, --sightings and --config can be stdin")
    if fps is not None and not 1e-6 <= fps <= 1e6:
        raise CommandError(f"--fps must be between 1e-6 and 1e6, not {fps:g}")
    if max_gap is not None and not max_gap > 0:
        raise CommandError(f"--max-gap must be above 0, not {max_gap:g}")
    settings = _settings(config, assignments or [])
    report = None if report_file is None else Report(report_file, out, inputs)
    with ExitStack() as stack:
        source, truth_file, sightings_file = (
            None if path is None else stack.enter_context(TextFile(path, encoding, note))
            for path in (file, truth, sightings)
        )
        assert source is not None
        tabular, lines = holds_a_table(source)
        output = open_output(out, keep=inputs)  # not opened yet: a table that is refused leaves it alone
        if tabular:
            if truth_file:
                raise CommandError(f"--truth goes with messages, and {source.name} is a table")
            faults = _Faults()
            mark = {None: None, "point": ".", "comma": ","}[decimal]
            day_first = None if dates is None else dates == "dmy"
            reading = Reading(faults, note, columns or (), fps, mark, day_first, settings.limits)
            failed = _replay_table(
                source.name, lines, sightings_file, reading, max_gap, settings, output, smooth, mot, report
            )
            failed = failed or faults.count > 0
        elif any((sightings, columns, fps, max_gap, dates, decimal, mot)):
            raise CommandError(
                f"{source.name} is not a track table, which --sightings, --columns, --fps, --max-gap, "
                "--dates, --decimal and --mot are for"
            )
        else:
            failed = _replay_messages(source, lines, truth_file, settings, output, smooth, report)
    if report:
        report.write(source.name, smooth)
    if failed:
        raise typer.Exit(1)


class _Faults:
    """Shows and counts the rows that could not be used."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, text: str) -> None:
        self.count += 1
        note(text)


def _replay_messages(
    source: TextFile,
    lines: Lines,
    truth: TextFile | None,
    settings: Settings,
    destination: Destination,
    smooth: bool,
    report: Report | None,
) -> bool:
    """Returns whether anything was skipped."""
    with ExitStack() as stack:
        output = stack.enter_context(destination)

        from ..identity import warm_up
        from ._hindsight import SmoothedPlayback
        from ._playback import Playback

        warm_up(note)
        playback = (SmoothedPlayback if smooth else Playback)(settings, source.name, truth)
        playback.recorder = report
        encoder = msgspec.json.Encoder()
        # Updates that scroll past on the terminal would tear the bar, and show progress themselves.
        if sys.stderr.isatty() and not output.isatty():
            stack.enter_context(_progress_bar(source.name, source.size, lambda: source.position))
        for record in read_records(lines, settings.limits):
            output.write(encoder.encode_lines(playback.play(record)))
            if source.size is None:
                output.flush()  # whoever feeds the pipe may be waiting for the answer
        playback.finish()
        if isinstance(playback, SmoothedPlayback):
            output.writelines(encoder.encode(update) + b"\n" for update in playback.updates())
        output.flush()
    for line in playback.summary():
        note(line)
    return playback.faults > 0


def _replay_table(
    name: str,
    lines: Lines,
    sightings: TextFile | None,
    reading: Reading,
    max_gap: float | None,
    settings: Settings,
    destination: Destination,
    smooth: bool,
    mot: bool,
    report: Report | None,
) -> bool:
    """Returns whether a message was rejected."""
    table = read_track_table(lines, name, reading)
    if mot:
        require_boxes(table)
    seen = [] if sightings is None else read_sightings(sightings, table, reading)
    with destination as output:
        from ..identity import warm_up
        from ._hindsight import SmoothedPlayback
        from ._playback import Playback
        from ._table_replay import Named, believe_rows, describe, likeliest

        note(describe(table))
        if sightings is None:
            note("no track will have a name: give --sightings FILE")
        warm_up(note)
        playback = (SmoothedPlayback if smooth else Playback)(settings, name, None)
        playback.recorder = report
        if report:
            report.y_down = table.layout.kind == "MOTChallenge"
        beliefs: dict[int, Named] = {}
        bar = _progress_bar(name, len(table.reports), beliefs.__len__)
        with bar if sys.stderr.isatty() else nullcontext():
            cues = table_messages(table, seen, reading, max_gap)
            beliefs.update(
                playback.by_line(cues)
                if isinstance(playback, SmoothedPlayback)
                else believe_rows(cues, playback)
            )
        if mot:
            write_mot(table, beliefs, reading, output)
        else:
            write_track_table(table, {line: likeliest(named) for line, named in beliefs.items()}, output)
        output.flush()
    for line in playback.summary():
        note(line)
    return playback.faults > 0


def _settings(config: str | None, assignments: list[str]) -> Settings:
    settings = Settings() if config is None else read_config(config, Config).identity
    values: dict[str, Any] = msgspec.structs.asdict(settings)
    values["limits"] = limits = msgspec.structs.asdict(settings.limits)
    for name, value in parse_assignments(assignments).items():
        name = name.removeprefix("identity.")
        (limits if name.startswith("limits.") else values)[name.removeprefix("limits.")] = value
    return convert_settings(values, Settings)


@contextmanager
def _progress_bar(name: str, total: int | None, done: Callable[[], int]) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(*columns, TimeElapsedColumn(), console=console)
    task = bar.add_task(printable(name), total=total)

    # The drawing thread asks how far the work has come, so the message loop pays nothing.
    def drawn() -> Progress:
        bar.update(task, completed=done())
        return bar

    with Live(get_renderable=drawn, console=console, transient=True, redirect_stdout=False):
        yield
