"""`beliefmgr serve`."""

import gc
import logging
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from msgspec.structs import replace

from ..formats import read_config
from ..service import ServiceError
from ._cluster import worker
from .console import CommandError, PlainFormatter, printable

if TYPE_CHECKING:
    from ..cluster import Worker
    from ..service import Bridge, Config, Service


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
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the beliefs here: in your data folder unless set."),
    ] = None,
    no_state: Annotated[bool, typer.Option("--no-state", help="Keep the beliefs in memory only.")] = False,
    recover: Annotated[
        bool, typer.Option("--recover", help="Start even if the stored beliefs cannot be restored exactly.")
    ] = False,
    http_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The live view's port: 9883 unless set, 0 for any."),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="URL", help="Be a worker of this cluster (nats://HOST:PORT).")
    ] = None,
) -> None:
    """Take sensor messages and publish beliefs over MQTT, until stopped."""
    from ..service import Service

    if cluster is not None:
        if port is not None or state is not None or no_state or recover:
            raise CommandError("--port, --state, --no-state and --recover do not go with --cluster")
        run_until_stopped(worker(cluster, config, broker, http_port))
    if state is not None and no_state:
        raise CommandError("give --state or --no-state, not both")
    settings = _settings(config, port, broker)
    if http_port is not None:
        settings = replace(settings, http=replace(settings.http, enabled=True, port=http_port))
    if state is None and settings.state.enabled and not no_state:
        state = settings.state.path(config)
    run_until_stopped(Service(settings, state, http=settings.http.enabled, recover=recover))


def run_until_stopped(service: "Service | Worker | Bridge") -> NoReturn:
    import asyncio

    as_json = service.config.log.format == "json"
    prepare_process(logging.INFO, as_json=as_json)
    log, status = logging.getLogger("beliefmgr"), 0
    try:
        asyncio.run(_run_until_signalled(service))
    except ServiceError as error:
        log.error("%s", printable(str(error)), extra={"event": "failed"})
        status = 1
    else:
        log.info("stopped", extra={"event": "stopped"})
    if service.abandoned_work:
        os._exit(status)  # finalising Python under a thread that is in compiled code can crash it
    raise typer.Exit(status)


def prepare_process(log_level: int, *, as_json: bool = False) -> None:
    """Send the service's log to stderr, and keep the engine's thread from stalling the network."""
    from ..service import JsonFormatter

    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else PlainFormatter("beliefmgr: %(message)s"))
    log = logging.getLogger("beliefmgr")
    log.handlers = [handler]
    log.setLevel(log_level)
    # After each socket call, the event loop waits this long to get the interpreter back from the engine.
    sys.setswitchinterval(0.0005)
    gc.set_threshold(20_000)  # more objects than a batch makes, so that most are freed before it looks


def _settings(path: Path | None, port: int | None, broker: str | None) -> "Config":
    from ..service import Config

    if port is not None and broker is not None:
        raise CommandError("give --port for the embedded broker or --broker for an outside one, not both")
    config = Config() if path is None else read_config(path, Config)
    if port is None and broker is None:
        return config
    return replace(config, mqtt=replace(config.mqtt, port=port, broker=broker))


async def _run_until_signalled(service: "Service | Worker | Bridge") -> None:
    import asyncio

    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, service.stop)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(service.stop))
    # A full collection would walk numba's objects, and stall every message for tens of milliseconds.
    online = asyncio.create_task(service.online.wait())
    online.add_done_callback(lambda _: gc.freeze())
    await service.run()
