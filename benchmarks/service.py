"""The service through Mosquitto, with the journal on: rate, latency and memory, then the crashes.

python -m benchmarks.service [rate] [receipts] [latency] [memory] [crashes]

`receipts` also measures another release, if `--release` names its checkout.
"""

import argparse
import asyncio
import gc
import os
import socket
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any

import aiomqtt
import msgspec
import psutil

from tests.mqtt.mosquitto import Mosquitto
from tests.service.crashes import crashes
from tests.service.rig import BROKER, HOST, Wire, births, mixes, process, serve_command

TRACKS, GROUP = 1_000, 10
INPUT = "beliefmgr/s/in"
encode = msgspec.json.encode


async def relay(port: int, qos: int) -> None:
    """The least that an aiomqtt program can do: republish each message."""
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(HOST, port, socket_options=options) as client:
        await client.subscribe("relay/in", qos=1)
        print("serving", file=sys.stderr, flush=True)
        async for message in client.messages:
            await client.publish("relay/out", message.payload, qos=qos)


class Bench:
    """A scene of TRACKS named tracks in a running service."""

    def __init__(self, port: int, pid: int, folder: Path) -> None:
        self.port, self.process, self.folder = port, psutil.Process(pid), folder
        self.wire = Wire(port, "beliefmgr/s/tracks/+", "beliefmgr/s/receipts/+")
        self._mixes = mixes(TRACKS, GROUP)
        self.seq = 0
        self.run(births(TRACKS), TRACKS)

    def mixes(self, count: int) -> list[dict[str, Any]]:
        return list(islice(self._mixes, count))

    def run(
        self, messages: list[dict[str, Any]], size: int, ids_every: int = 0, together: bool = False
    ) -> tuple[float, int]:
        """Messages a second until the last one's receipt, and how many publications came."""
        for number, message in enumerate(messages, 1):
            if number == len(messages) or (ids_every and number % ids_every == 0):
                message["id"] = str(self.seq + number)
        self.seq += len(messages)
        payloads = messages if size == 1 else [messages[n : n + size] for n in range(0, len(messages), size)]
        if together:
            payloads = [[{"type": "receipts", "id": "all"}, *array] for array in payloads]
        packets = [self.wire.publication(INPUT, encode(payload)) for payload in payloads]
        seconds, heard = self.wire.time_until(packets, b'"id":"%d","status":"applied"' % self.seq)
        return len(messages) / seconds, heard


@contextmanager
def bench(release: str | None = None) -> Iterator[Bench]:
    elsewhere = ["env", "-C", release, f"PYTHONPATH={release}"] if release else []
    with (
        TemporaryDirectory() as name,
        Mosquitto(name, BROKER) as broker,
        process(elsewhere + serve_command(broker.url, Path(name))) as service,
    ):
        ready = Bench(broker.port, service.pid, Path(name))
        with closing(ready.wire):
            yield ready


def relay_rate(port: int, qos: int, count: int) -> float:
    code = f"import asyncio, benchmarks.service as s; asyncio.run(s.relay({port}, {qos}))"
    with process([sys.executable, "-c", code]), closing(Wire(port, "relay/out")) as wire:
        payloads = [*map(encode, islice(mixes(TRACKS, GROUP), count - 1)), b"last"]
        return max(
            count / wire.time_until([wire.publication("relay/in", p) for p in payloads], b"last")[0]
            for _ in range(3)
        )


def rate() -> None:
    print("Messages a second, best of 3")
    with bench() as service:
        relays = [relay_rate(service.port, qos, 5_000) for qos in (1, 0)]
        print(f"  relay that republishes at QoS 1: {relays[0]:,.0f}; at QoS 0: {relays[1]:,.0f}")
        for label, count, size, ids_every in [
            ("single, no ids", 10_000, 1, 0),
            ("single, each receipted", 10_000, 1, 1),
            ("arrays of 100, each array receipted", 60_000, 100, 100),
            ("arrays of 100, each message receipted", 20_000, 100, 1),
        ]:
            best, heard = max(service.run(service.mixes(count), size, ids_every) for _ in range(3))
            ratios = f"{best / relays[0]:.2f} and {best / relays[1]:.2f} of the relays"
            print(f"  {label:38}{best:8,.0f}  {ratios}; {heard / count:.2f} publications each", flush=True)


def receipts(release: str | None, count: int = 40_000) -> None:
    """In the service's own processor time, which other work on the machine disturbs least."""
    print("Arrays of 100 with a receipt for each message, best of 3")
    with ExitStack() as stack:
        ours = stack.enter_context(bench())
        cases = {"a publication each": (ours, False), "one publication for an array": (ours, True)}
        if release:
            cases = {"the other release": (stack.enter_context(bench(release)), False)} | cases
        rates: dict[str, list[tuple[float, float]]] = {label: [] for label in cases}
        for _ in range(3):
            for label, (service, together) in cases.items():
                before = sum(service.process.cpu_times()[:2])
                by_clock, _ = service.run(service.mixes(count), 100, 1, together)
                rates[label].append((count / (sum(service.process.cpu_times()[:2]) - before), by_clock))
    best = {label: [max(column) for column in zip(*runs, strict=True)] for label, runs in rates.items()}
    first = next(iter(best.values()))
    for label, (by_processor, by_clock) in best.items():
        print(
            f"  {label:30}{by_processor:8,.0f} a processor second ({by_processor / first[0]:.2f})"
            f"{by_clock:8,.0f} a second ({by_clock / first[1]:.2f})"
        )


def latency(count: int = 2_500, pace: float = 500) -> None:
    print(f"From publish to update at {pace:g} receipted messages a second, in ms")
    with bench() as service:
        service.run(service.mixes(20_000), 100)
        for _ in range(5):
            delays = _delays(service, count, pace)
            cuts = statistics.quantiles(delays, n=100)
            print(f"  median {cuts[49]:.2f}  p99 {cuts[98]:.2f}  most {max(delays):.2f}", flush=True)


def _delays(service: Bench, count: int, pace: float) -> list[float]:
    messages, wire = service.mixes(count), service.wire
    first, service.seq = service.seq + 1, service.seq + count
    waiting: dict[str, list[tuple[int, float]]] = {f"T{n}": [] for n in range(TRACKS)}

    def send() -> None:
        began = time.perf_counter()
        for seq, message in enumerate(messages, first):
            packet = wire.publication(INPUT, encode(message | {"id": str(seq)}))
            time.sleep(max(0, began + (seq - first) / pace - time.perf_counter()))
            waiting[message["tracks"][0]].append((seq, time.perf_counter()))
            wire.socket.sendall(packet)

    Thread(target=send, daemon=True).start()
    delays = []
    for _, payload in wire.messages():
        now, content = time.perf_counter(), msgspec.json.decode(payload)
        if content.get("id") == str(service.seq):
            break
        pending = waiting.get(content.get("track"), [])
        while pending and pending[0][0] <= content["seq"]:
            delays.append(1000 * (now - pending.pop(0)[1]))
    return delays


def memory() -> None:
    print("Resident memory and state folder in MiB, with arrays of 100")
    with bench() as service:
        for step in range(1, 16):
            service.run(service.mixes(100_000), 100, 100)
            disk = sum(file.stat().st_size for file in (service.folder / "state").iterdir())
            resident = service.process.memory_info().rss
            print(f"  {step * 100_000:9,} messages  {resident / 2**20:6.1f}  {disk / 2**20:5.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rate", "receipts", "latency", "memory", "crashes"])
    parser.add_argument("--folder", type=Path, help="keep the crashes' progress here, to go on from it later")
    parser.add_argument("--release", type=os.path.abspath, help="a checkout to compare `receipts` with")
    arguments = parser.parse_args()
    gc.freeze()  # or our own pauses would count as latency

    def crash() -> None:
        with TemporaryDirectory() as scratch:
            print(asyncio.run(crashes(arguments.folder or Path(scratch), kills=100, restarts=20, say=print)))

    parts = {
        "rate": rate,
        "receipts": lambda: receipts(arguments.release),
        "latency": latency,
        "memory": memory,
        "crashes": crash,
    }
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for part in arguments.parts:
        print(f"[{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}]")
        parts[part]()


if __name__ == "__main__":
    main()
