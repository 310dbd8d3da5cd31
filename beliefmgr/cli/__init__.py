"""The `beliefmgr` command.

Each command is a plain function in a module of its own. Those modules import numpy, scipy and numba only
inside the function, so that `--help` never waits for them.
"""

from typing import Annotated

import typer

from ._bridge import bridge
from ._cluster import cluster
from ._demo import demo
from ._export import export
from ._schema import schema
from ._serve import serve
from ._simulate import simulate
from ._watch import watch
from .console import with_clean_exits
from .matrices import scale, table
from .recordings import explain, replay

__all__ = ["main"]

_COMMANDS = (demo, serve, bridge, replay, explain, export, simulate, scale, watch, schema)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in _COMMANDS:
    app.command()(with_clean_exits(_command))
app.add_typer(cluster, name="cluster")
app.add_typer(table, name="table")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"beliefmgr {version('beliefmgr')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Keeps track of who is who behind any multi-object tracker."""


def main() -> None:
    app(prog_name="beliefmgr")
