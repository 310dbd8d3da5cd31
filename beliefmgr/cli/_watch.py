"""`beliefmgr watch`."""

from typing import Annotated

import typer

from ..mqtt import DEFAULT_PREFIX, Topics
from ..service import ServiceError
from .console import CommandError


def watch(
    scene: Annotated[str, typer.Argument(metavar="[SCENE]", help="The scene to show.")] = "default",
    broker: Annotated[
        str, typer.Option(metavar="URL", help="Where the service is.")
    ] = "mqtt://127.0.0.1:1883",
    prefix: Annotated[
        str, typer.Option(metavar="TOPIC", help="The service's topic prefix.")
    ] = DEFAULT_PREFIX,
) -> None:
    """Show a scene's beliefs as a live table, until Ctrl-C. A pipe gets a line for each change."""
    import asyncio

    from ..client import Feed
    from ..messages import Limits, name
    from ..mqtt import Access, Address
    from ._watch_view import show

    try:
        address = Access().complete(Address.parse(broker))
        feed = Feed(address, Topics(prefix), name(scene, "scene", Limits()))
    except (ServiceError, ValueError) as error:
        raise CommandError(str(error)) from None
    asyncio.run(show(feed, f"{scene} at {address}"))
