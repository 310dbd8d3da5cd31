"""`beliefmgr replay`: a recording through the same core as the service."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Annotated, NamedTuple

import msgspec
import typer

from ...formats import DecimalMark, Record, TextFile, open_output, refuse_format
from ...formats.tracks import check_output, write_track_file
from ...identity import Settings
from ...replay import DateOrder, TrackInput, TrackOptions, require_boxes, write_mot
from ..console import note, printable
from ._recording import open_recording, read_settings, refuse_two_stdins
from ._report import ReportFile

Destination = AbstractContextManager[io.BufferedIOBase]


class _Wanted(NamedTuple):
    out: str
    smooth: bool
    names: bool
    mot: bool
    truth: str | None  # a column


def replay(
    file: Annotated[str, typer.Argument(help="Messages as JSON, or a track file; - is stdin.")],
    out: Annotated[
        str, typer.Option(metavar="FILE", show_default=False, help="Write the result here, not to stdout.")
    ] = "-",
    truth: Annotated[
        str | None,
        typer.Option(metavar="FILE|COLUMN", help="Score against this file, or this column of a track file."),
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
        list[str] | None,
        typer.Option(metavar="FILE", help="Who was seen on which track, or where. Repeatable."),
    ] = None,
    radius: Annotated[
        float | None, typer.Option(metavar="DISTANCE", help="For sightings at a place that give no radius.")
    ] = None,
    roster: Annotated[
        str | None, typer.Option(metavar="FILE|A,B,C", help="The names of everybody who is in a track file.")
    ] = None,
    embeddings: Annotated[
        str | None, typer.Option(metavar="FILE.npy", help="An embedding for each row of a track file.")
    ] = None,
    enrol: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Each identity's embeddings: .npz by name, or JSON Lines."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN", help="A track file's columns by heading or number: time=when,id=2."
        ),
    ] = None,
    sighting_columns: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=COLUMN", help="Likewise for the sightings: identity=tag."),
    ] = None,
    unknown: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD,WORD", help="More words that mean nobody was recognised."),
    ] = None,
    fps: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="Frames a second, for a track file that counts frames."),
    ] = None,
    max_gap: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="A track file's track ends after a longer silence."),
    ] = None,
    dates: Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2024 in a track file.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="A track file's decimal mark.")] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Use hindsight: later sightings also correct earlier beliefs.")
    ] = False,
    names: Annotated[
        bool, typer.Option("--names", help="Add a third column to a track file: the steady name to show.")
    ] = False,
    mot: Annotated[
        bool,
        typer.Option("--mot", help="Write a track file as MOTChallenge rows, one number for each identity."),
    ] = False,
    report_file: Annotated[
        str | None,
        typer.Option("--report", metavar="FILE.html", help="Also write the live view, with a time slider."),
    ] = None,
) -> None:
    """Run recorded messages, or name the rows of a track file.

    Messages give updates as JSON Lines. A track file (CSV, a workbook, Parquet, MOTChallenge and more) is
    written back with identity and probability columns. A bad line is reported, and the exit status is then 1.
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
    inputs = [file, truth, config, *options.files]
    refuse_two_stdins(inputs)
    settings = read_settings(config, assignments or [])
    report = None if report_file is None else ReportFile(report_file, out, inputs)
    with ExitStack() as stack:
        source, content = stack.enter_context(
            open_recording(file, options, encoding, settings, *["--mot"] * mot, *["--names"] * names)
        )
        output = open_output(out, keep=inputs)  # not opened yet: a file that is refused leaves it alone
        if not isinstance(content, TrackInput):
            refuse_format(out, ".jsonl, since messages give JSON Lines", ".csv", ".tsv", ".parquet")
            truth_file = None if truth is None else stack.enter_context(TextFile(truth, encoding, note))
            failed = _replay_messages(source, content, truth_file, settings, output, smooth, report)
        else:
            wanted = _Wanted(out, smooth, names, mot, truth)
            failed = _replay_tracks(content, settings, output, wanted, report)
    if report:
        report.write(source.name, smooth)
    if failed:
        raise typer.Exit(1)


def _replay_messages(
    source: TextFile,
    records: Iterable[Record],
    truth: TextFile | None,
    settings: Settings,
    destination: Destination,
    smooth: bool,
    report: ReportFile | None,
) -> bool:
    """Returns whether anything was skipped."""
    with ExitStack() as stack:
        output = stack.enter_context(destination)

        from ...identity import warm_up
        from ...replay import Playback, SmoothedPlayback

        warm_up(note, whole=False)
        playback = (SmoothedPlayback if smooth else Playback)(settings, source.name, truth, note)
        playback.recorder = report
        encoder = msgspec.json.Encoder()
        # Updates that scroll past on the terminal would tear the bar, and show progress themselves.
        if sys.stderr.isatty() and not output.isatty():
            stack.enter_context(_progress_bar(source.name, source.size, lambda: source.position))
        for record in records:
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


def _replay_tracks(
    given: TrackInput,
    settings: Settings,
    destination: Destination,
    wanted: _Wanted,
    report: ReportFile | None,
) -> bool:
    """Returns whether anything was skipped."""
    track_file = given.track_file
    check_output(wanted.out)
    if wanted.mot:
        require_boxes(track_file)
        refuse_format(wanted.out, ".txt, since --mot writes text", ".parquet", ".json", ".jsonl", ".tsv")

    from ...replay import Naming, in_lines, read_truth_column, score_rows

    truth = None if wanted.truth is None else read_truth_column(given, wanted.truth)
    with destination as output:
        cues = list(given.cues()) if truth else given.cues()
        naming = Naming(given, settings, wanted.smooth)
        naming.playback.recorder = report
        if report:
            report.y_down = track_file.boxed
        bar = _progress_bar(track_file.name, len(track_file.detections), naming.answers.__len__)
        with bar if sys.stderr.isatty() else nullcontext():
            naming.play(cues)
        if wanted.mot:
            shown = {slot: (answer.name, answer.p_of_name) for slot, answer in naming.answers.items()}
            write_mot(track_file, shown, given.reading, output)
        else:
            write_track_file(track_file, naming.columns(wanted.names), output, wanted.out)
        output.flush()
    for line in naming.playback.summary():
        note(line)
    for line in in_lines(score_rows(given, cues, naming.names(), truth, wanted.smooth)) if truth else ():
        note(line)
    return naming.playback.faults + given.faults > 0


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
