"""`beliefmgr export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..formats import open_output, read_config
from ..service import ServiceError
from .console import CommandError, note


def export(
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The state folder: the service's default unless set.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the folder from the service's TOML file.")
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="FILE", show_default=False, help="Write the stream here, not to stdout.")
    ] = "-",
) -> None:
    """Write the service's state as a stream that `replay` reads. The service may be running."""
    from ..service import Config
    from ..service.state import export as lines
    from ..service.state import reading

    folder = state or (Config() if config is None else read_config(config, Config)).state.path(config)
    try:
        with reading(folder) as reader:
            inputs = [*folder.glob("state.sqlite3*"), folder / "committed", *filter(None, [config])]
            with open_output(out, keep=map(str, inputs)) as output:
                output.writelines(lines(reader, note))
    except ServiceError as error:
        raise CommandError(str(error)) from None
