"""`beliefmgr cluster`, and the worker behind `serve --cluster`."""

import shlex
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from ..formats import read_config
from ..service import ServiceError
from .console import CommandError, note, with_clean_exits

if TYPE_CHECKING:
    from ..cluster import LocalCluster, Worker, WorkerConfig

_Config = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, in TOML.")]
_Url = Annotated[str, typer.Option("--cluster", metavar="URL", help="The cluster: nats://HOST:PORT.")]


def start(
    workers: Annotated[int, typer.Option(metavar="N", min=0, max=256, help="How many workers.")] = 2,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The first node's MQTT port; 0 for any.")
    ] = 1883,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the nodes' data here. Unless set, it is removed.")
    ] = None,
    config: _Config = None,
) -> None:
    """Run three nats-server nodes and some workers on loopback, until stopped."""
    from filelock import FileLock, Timeout

    with _explained(), ExitStack() as stack:
        from ..cluster import LocalCluster

        options = ["--config", str(config)] if config else []
        # Workers on one machine cannot share a port. Reading the file here also reports a mistake just once.
        options += ["--http-port", "0"] if _settings(config).http.enabled else []
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.default_int_handler)
        folder = data or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beliefmgr-")))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / "lock", timeout=0))
        except Timeout:
            raise CommandError(f"another cluster or service is using {folder}") from None
        local = stack.enter_context(LocalCluster(folder, port=port))
        try:
            local.wait_until_listening()
            note(f"beliefmgr: sensors connect to {local.brokers[0]}")
            join = f"beliefmgr serve --cluster {local.url} --broker {','.join(local.brokers)}"
            note(f"beliefmgr: add a worker with: {join} {shlex.join(options)}".rstrip())
            for _ in range(workers):
                local.start_worker(options)
            _watch(local)
        except KeyboardInterrupt:
            pass


def move(
    state: Annotated[Path, typer.Option(metavar="DIR", help="The state folder of a stopped service.")],
    url: _Url,
    config: _Config = None,
) -> None:
    """Copy a single service's beliefs into a cluster whose workers are stopped."""
    import asyncio

    with _explained():
        from ..cluster import move as move_in

        count = asyncio.run(move_in(state, url, _settings(config)))
    note(f"beliefmgr: moved {count:,} scenes; {state} still has them, so do not serve it again")


def configure(
    url: _Url,
    config: _Config = None,
    recover: Annotated[
        bool,
        typer.Option(
            "--recover", help="Go on even if some input must be applied again under the new settings."
        ),
    ] = False,
) -> None:
    """Give a cluster whose workers are stopped the file's [identity] settings."""
    import asyncio

    with _explained():
        from ..cluster import configure as reconfigure

        settings = _settings(config)
        given = None if settings.identity is _settings(None).identity else settings.identity
        changes = asyncio.run(reconfigure(url, settings, given, recover))
    kept = "stored beliefs are kept, and later messages follow the new rules"
    note(f"beliefmgr: changed {changes}: {kept}" if changes else "beliefmgr: nothing changed")


def worker(url: str, config: Path | None, broker: str | None, http_port: int | None) -> "Worker":
    with _explained():
        from ..cluster import Worker

        settings = _settings(config)
        if broker is not None:
            settings = replace(settings, mqtt=replace(settings.mqtt, port=None, broker=broker))
        if http_port is not None:
            settings = replace(settings, http=replace(settings.http, enabled=True, port=http_port))
        return Worker(settings, url)


def _settings(path: Path | None) -> "WorkerConfig":
    from ..cluster import WorkerConfig

    return WorkerConfig() if path is None else read_config(path, WorkerConfig)


@contextmanager
def _explained() -> Iterator[None]:
    from importlib.util import find_spec

    if find_spec("nats") is None:
        raise CommandError("a cluster needs the cluster extra: pip install '.[cluster]' in the checkout")
    try:
        yield
    except ServiceError as error:
        raise CommandError(str(error)) from None


def _watch(local: "LocalCluster") -> None:
    """The cluster outlives a node or a worker, so that it can be tried by killing one."""
    running = {**local.nodes, **{f"worker {n}": child for n, child in enumerate(local.workers, 1)}}
    note("beliefmgr: process ids: " + ", ".join(f"{name} {child.pid}" for name, child in running.items()))
    while True:
        time.sleep(0.2)
        for name in [name for name, child in running.items() if child.poll() is not None]:
            note(f"beliefmgr: {name} ended with status {running.pop(name).returncode}")
        if local.workers and all(child.returncode == 1 for child in local.workers):
            raise CommandError("no worker could go on")
        if not running.keys() & local.nodes.keys():
            raise CommandError("every node has ended")


cluster = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Run and manage a cluster on NATS.")
for _command in (start, move, configure):
    cluster.command()(with_clean_exits(_command))
