"""`beliefmgr serve`."""

import logging
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from ..formats import read_config
from ..service import ServiceError
from ._errors import CommandError

if TYPE_CHECKING:
    from ..service._config import Config
    from ..service._service import Service


def serve(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, in TOML.")] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="The embedded broker's port: 1883 unless set, 0 for any."
        ),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker (mqtt://HOST:PORT) and embed none.")
    ] = None,
) -> None:
    """Take sensor messages and publish beliefs over MQTT, until stopped."""
    import asyncio

    from ..service._service import Service

    service = Service(_settings(config, port, broker))
    prepare_process(logging.INFO)
    try:
        asyncio.run(_run_until_signalled(service))
    except ServiceError as error:
        raise CommandError(str(error)) from None
    logging.getLogger("beliefmgr").info("stopped")
    if service.abandoned_work:
        os._exit(0)  # finalising Python under a thread that is in compiled code can crash it


def prepare_process(log_level: int) -> None:
    """Send the service's log to stderr, and keep the engine's thread from stalling the network."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("beliefmgr: %(message)s"))
    log = logging.getLogger("beliefmgr")
    log.handlers = [handler]
    log.setLevel(log_level)
    # After each socket call, the event loop waits this long to get the interpreter back from the engine.
    sys.setswitchinterval(0.0005)


def _settings(path: Path | None, port: int | None, broker: str | None) -> "Config":
    from ..service._config import Config

    if port is not None and broker is not None:
        raise CommandError("give --port for the embedded broker or --broker for an outside one, not both")
    config = Config() if path is None else read_config(path, Config)
    if port is None and broker is None:
        return config
    return replace(config, mqtt=replace(config.mqtt, port=port, broker=broker))


async def _run_until_signalled(service: "Service") -> None:
    import asyncio

    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, service.stop)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(service.stop))
    await service.run()
