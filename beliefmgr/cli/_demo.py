"""`beliefmgr demo`."""

from typing import Annotated

import typer

from ..service import ServiceError
from .console import CommandError


def demo(
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Chooses the traffic.")] = 0,
    seconds: Annotated[
        float, typer.Option(metavar="S", min=0, help="How long the show takes; 0 for as fast as possible.")
    ] = 15,
) -> None:
    """Run simulated air traffic through a broker and the service, and score it."""
    import asyncio

    from ._demo_run import run_demo

    try:
        asyncio.run(run_demo(seed, seconds))
    except ServiceError as error:
        raise CommandError(str(error)) from None
