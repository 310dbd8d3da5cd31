"""`beliefmgr replay`: a recording through the same core as the service."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

import msgspec
import typer

from ..formats import TextFile, convert_settings, open_output, parse_assignments, read_config, read_records
from ..identity import Settings
from ..service._config import Config
from ._errors import CommandError, note, printable


def replay(
    file: Annotated[str, typer.Argument(help="Messages as JSON Lines or a JSON array; - is stdin.")],
    out: Annotated[
        str, typer.Option(metavar="FILE", show_default=False, help="Write the updates here, not to stdout.")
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
) -> None:
    """Run recorded messages and write the updates as JSON Lines.

    A bad line is reported and skipped, and the exit status is then 1.
    """
    if [file, truth, config].count("-") > 1:
        raise CommandError("only one of FILE, --truth and --config can be stdin")
    settings = _settings(config, assignments or [])
    with ExitStack() as stack:
        source = stack.enter_context(TextFile(file, encoding, note))
        truth_file = None if truth is None else stack.enter_context(TextFile(truth, encoding, note))
        output = stack.enter_context(open_output(out, keep=[file, truth, config]))

        from ..identity import warm_up
        from ._playback import Playback

        warm_up(note)
        playback = Playback(settings, source.name, truth_file)
        encoder = msgspec.json.Encoder()
        # Updates that scroll past on the terminal would tear the bar, and show progress themselves.
        if sys.stderr.isatty() and not output.isatty():
            stack.enter_context(_progress_bar(source))
        for record in read_records(source, settings.limits):
            output.write(encoder.encode_lines(playback.play(record)))
            if source.size is None:
                output.flush()  # whoever feeds the pipe may be waiting for the answer
        playback.finish()
        output.flush()
    for line in playback.summary():
        note(line)
    if playback.faults:
        raise typer.Exit(1)


def _settings(config: str | None, assignments: list[str]) -> Settings:
    settings = Settings() if config is None else read_config(config, Config).identity
    values: dict[str, Any] = msgspec.structs.asdict(settings)
    values["limits"] = limits = msgspec.structs.asdict(settings.limits)
    for name, value in parse_assignments(assignments).items():
        name = name.removeprefix("identity.")
        (limits if name.startswith("limits.") else values)[name.removeprefix("limits.")] = value
    return convert_settings(values, Settings)


@contextmanager
def _progress_bar(source: TextFile) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(*columns, TimeElapsedColumn(), console=console)
    task = bar.add_task(printable(source.name), total=source.size)

    # The drawing thread asks how far the file has been read, so the message loop pays nothing.
    def drawn() -> Progress:
        bar.update(task, completed=source.position)
        return bar

    with Live(get_renderable=drawn, console=console, transient=True, redirect_stdout=False):
        yield
