"""The service at its brokers' limits: whole pictures, a subscriber that stops reading, and a flood of input.

python -m benchmarks.brokers [embedded] [mosquitto] [cluster] [stuck] [flood]

To try another release's service against this client, give its checkout as `--release`.
"""

import argparse
import asyncio
import os
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

import msgspec
import psutil

from beliefmgr.client import Client
from beliefmgr.cluster import LocalCluster
from beliefmgr.mqtt import Address, connect
from tests.cluster.rig import rigged
from tests.mqtt.mosquitto import Mosquitto, free_port
from tests.service.harness import until
from tests.service.rig import BROKER, HOST, Wire, births, mixes, process

INPUT = "beliefmgr/default/in"
encode = msgspec.json.encode


@contextmanager
def served(*options: str) -> Iterator[tuple[psutil.Process, str]]:
    """The service's process and the address of its HTTP server."""
    port = free_port()
    with TemporaryDirectory() as state:
        serve = ["serve", "--state", state, "--http-port", str(port), *options]
        with process([sys.executable, "-P", "-m", "beliefmgr", *serve]) as child:
            yield psutil.Process(child.pid), f"http://{HOST}:{port}"
            child.kill()
            print(f"  the log took {len(child.stderr.read()):,} bytes more")


@contextmanager
def sampling(read) -> Iterator[list[float]]:
    values, done = [read()], Event()

    def sample() -> None:
        while not done.wait(0.05):
            values.append(read())

    (thread := Thread(target=sample)).start()
    try:
        yield values
    finally:
        done.set()
        thread.join()


def health_seconds(http: str) -> float:
    began = time.perf_counter()
    urllib.request.urlopen(f"{http}/health", timeout=60).close()
    return time.perf_counter() - began


async def fill(client: Client, tracks: int) -> None:
    for message in births(tracks):
        await client.send(message)
    await client.flush()


async def retained(url: str) -> int:
    heard = []
    async with connect(Address.parse(url), lambda c, d: (c.acknowledge(d), heard.append(0))) as connection:
        await connection.subscribe("beliefmgr/default/tracks/+")
        count = -1
        while count < len(heard):
            count = len(heard)
            await asyncio.sleep(2)
    return count


async def follow(url: str, tracks: int) -> None:
    """One track ends while the reader is cut off."""
    live, ended = set(), []

    async def read() -> None:
        async for track, update in client.updates():
            live.add(track) if update else ended.append(track)

    async with Client(url) as client:
        await fill(client, tracks)
        print(f"  a plain subscriber gets {await retained(url):,} of {tracks:,} retained tracks")
        began, reading = time.perf_counter(), asyncio.create_task(read())
        await until(lambda: len(live) == tracks)
        print(f"  updates() gives them all in {time.perf_counter() - began:.1f} s")
        link = next(iter(client._feeds)).link
        receive, link._receive = link._receive, lambda _: None
        await client.send({"type": "death", "t": 1, "track": "T7"})
        await client.flush()
        await asyncio.sleep(1)
        async with connect(Address.parse(url), client_id=link._client_id):
            link._receive, began = receive, time.perf_counter()
        await until(lambda: ended)
        seconds = time.perf_counter() - began
        await asyncio.sleep(5)
        print(f"  {seconds:.1f} s after a reconnection it reports as ended: {ended[:5]} ({len(ended)})")
        reading.cancel()


def embedded() -> None:
    with served("--port", str(port := free_port())) as (_, http):
        with sampling(lambda: health_seconds(http)) as waits:
            asyncio.run(follow(f"mqtt://{HOST}:{port}", 67_000))
        print(f"  /health took at most {max(waits):.2f} s")


def mosquitto() -> None:
    with (
        TemporaryDirectory() as name,
        Mosquitto(name, "allow_anonymous true") as broker,
        served("--broker", broker.url),
    ):
        asyncio.run(follow(broker.url, 1_500))


def cluster() -> None:
    async def run(local: LocalCluster) -> None:
        async with rigged(local, "[cluster]\npartitions = 2\n") as rig:
            rig.start_worker()
            await rig.balanced(1)
            await follow(local.brokers[0], 20_000)

    with TemporaryDirectory() as name, LocalCluster(Path(name), nodes=3) as local:
        asyncio.run(run(local))


def stuck() -> None:
    """A subscriber to everything stops reading, while 300 MB go through the embedded broker."""
    with (
        served("--port", str(port := free_port())) as (service, _),
        closing(Wire(port, "#")),
        closing(Wire(port, "beliefmgr/default/receipts/+")) as wire,
    ):
        _send_padded(service, wire, 3_000, 100_000)


def flood() -> None:
    """Mosquitto 2.0.11 sends more than its in-flight limit. The service has `intake_bytes` of 32 MiB."""
    with (
        TemporaryDirectory() as name,
        Mosquitto(name, BROKER) as broker,
        served("--broker", broker.url) as (service, http),
    ):
        with (
            closing(Wire(broker.port, "beliefmgr/default/receipts/+")) as wire,
            sampling(lambda: _metric(http, "intake_bytes")) as held,
        ):
            _send_padded(service, wire, 3_000, 100_000, 100)
        applied = _metric(http, 'messages_total{status="applied"}')
        print(f"  at most {max(held) / 2**20:.1f} MiB waited in memory; {applied:,.0f} messages applied")


def _send_padded(service: psutil.Process, wire: Wire, count: int, size: int, each: int = 1) -> None:
    def last(id: str) -> bytes:
        return wire.publication(INPUT, encode({"type": "birth", "t": 0, "track": id, "id": id}))

    wire.time_until([wire.publication(INPUT, encode(births(100))), last("first")], b"first")
    source = mixes(100, 10)
    packets = [wire.publication(INPUT, encode(list(islice(source, each))).ljust(size)) for _ in range(count)]
    with sampling(lambda: service.memory_info().rss) as resident:
        seconds, _ = wire.time_until([*packets, last("last")], b"last")
    growth = (max(resident) - resident[0]) / 2**20
    print(f"  {count * each + 102:,} messages in {seconds:.0f} s; the service grew by {growth:.0f} MiB")


def _metric(http: str, name: str) -> float:
    with urllib.request.urlopen(f"{http}/metrics", timeout=60) as answer:
        return float(answer.read().decode().partition(f"\nbeliefmgr_{name} ")[2].split()[0])


def main() -> None:
    parts = {part.__name__: part for part in (embedded, mosquitto, cluster, stuck, flood)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    if arguments.release:
        os.environ["PYTHONPATH"] = str(arguments.release)
    for part in arguments.parts:
        print(f"{part} [load {os.getloadavg()[0]:.1f}]", flush=True)
        parts[part]()


if __name__ == "__main__":
    main()
