"""The cluster under failures, one worker against two, what a message and a scene cost, and a wide picture.

python -m benchmarks.cluster [failures] [scaling] [cost] [picture]
"""

import argparse
import asyncio
import os
import random
import signal
import tempfile
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import chain, count, islice
from pathlib import Path
from statistics import median
from time import monotonic, process_time

import psutil

from beliefmgr import identity
from beliefmgr.client import Client
from beliefmgr.cluster import Child, LocalCluster
from tests.cluster.rig import UNPUBLISHED, Rig, Sensors, beliefs, births, replay, rigged, traffic, unlike

CONNECTIONS = 6


@asynccontextmanager
async def cluster(workers: int) -> AsyncIterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, LocalCluster(Path(folder)) as local:
        async with rigged(local) as rig:
            for _ in range(workers):
                rig.start_worker()
            await rig.balanced(workers)
            try:
                yield rig
            except BaseException:
                print((local.folder / "beliefmgr.log").read_text()[-6000:])
                raise


def cpu(children: Iterable[Child]) -> float:
    return sum(sum(psutil.Process(child.pid).cpu_times()[:2]) for child in children)


def memory(children: Iterable[Child]) -> int:
    return sum(psutil.Process(child.pid).memory_info().rss for child in children)


async def populate(sensors: dict[str, Sensors], tracks: int) -> None:
    turn = asyncio.Semaphore(50)

    async def begin(scene: str) -> None:
        async with turn:
            await sensors[scene].send(scene, births(tracks))

    await asyncio.gather(*map(begin, sensors))


async def failures(scenes: int, rate: float, tracks: int = 6, window: float = 25.0) -> None:
    async with cluster(3) as rig, AsyncExitStack() as stack:
        links = [await stack.enter_async_context(Sensors(rig, f"s{k}")) for k in range(CONNECTIONS)]
        sensors = {f"scene.{k}": links[k % CONNECTIONS] for k in range(scenes)}
        await populate(sensors, tracks)
        going, began = True, monotonic()

        async def load(scene: str) -> None:
            for messages in traffic(scene, tracks):
                await asyncio.sleep(random.uniform(0, 2 * scenes / rate))
                if not going:
                    return
                await sensors[scene].send(scene, messages)

        loads = asyncio.gather(*map(load, sensors))
        marks = [("no failure", monotonic())]
        await asyncio.sleep(window / 2)

        marks.append(("kill -9 a worker", monotonic()))
        rig.local.workers[0].kill()
        await asyncio.sleep(window)

        leader = await rig.stream_leader()
        marks.append(("kill -9 the stream leader", monotonic()))
        rig.local.nodes[leader].kill()
        await asyncio.sleep(window)

        marks.append(("restart that node", monotonic()))
        rig.local.start_node(leader)
        await asyncio.sleep(window / 2)

        marks.append(("SIGSTOP a worker", monotonic()))
        rig.local.workers[1].send_signal(signal.SIGSTOP)
        await asyncio.sleep(window * 0.8)

        marks.append(("resume it", monotonic()))
        rig.local.workers[1].send_signal(signal.SIGCONT)
        await asyncio.sleep(window * 0.6)
        going, ended = False, monotonic()
        await asyncio.wait_for(loads, 120)
        await rig.balanced(2)

        waits = [wait for link in links for wait in link.waits if wait[0] >= began]
        print(f"{scenes:,} scenes, {len(waits) / (ended - began):.0f} payloads/s; seconds to a receipt:")
        for (name, start), (_, end) in zip(marks, [*marks[1:], ("", float("inf"))], strict=True):
            seconds = [done - sent for sent, done in waits if start <= sent < end]
            print(f"  {name:28} median {median(seconds):6.3f}  longest {max(seconds):5.1f}")
        sent = {scene: messages for link in links for scene, messages in link.sent.items()}
        replayed = replay(sent, identity.Settings())
        expected = beliefs(replayed)
        views = {
            f"retained topics at node {number}": await rig.retained(len(expected), listener)
            for number, listener in enumerate(rig.listeners(), 1)
        }
        await rig.stop_workers()
        stored = await rig.stored_scenes()
        surplus = [(stored[name].seq if name in stored else 0) - len(sent[name]) for name in sent]
        print(
            f"{sum(map(len, sent.values())):,} messages receipted, {sum(s.rejected for s in links)} "
            f"rejected, {sum(link.resent for link in links):,} payloads resent; "
            f"{-sum(min(n, 0) for n in surplus)} lost, {sum(max(n, 0) for n in surplus)} applied twice"
        )
        wrong = {"snapshots": unlike(beliefs(stored), expected)}
        wrong |= {name: unlike(found, expected, UNPUBLISHED) for name, found in views.items()}
        for name, number in wrong.items():
            print(f"{name}: {number} of {len(expected):,} tracks differ from the replay")
        state = (await rig.cluster.js.stream_info(rig.cluster.names.stream)).state
        objects = await rig.cluster.snapshots.names()
        print(f"left: {state.messages} payloads in the stream, {len(objects)} snapshots")
        if any(wrong.values()) or any(surplus):
            raise SystemExit("the cluster and the replay disagree")


async def scaling(tracks: int = 60, length: int = 1_000, spell: float = 2.0) -> None:
    """One scene to each partition, with beliefs so dense that solving costs far more than transport."""
    rates: dict[int, list[float]] = {1: [], 2: []}
    async with cluster(1) as rig, Sensors(rig) as sensors:
        sensors.patience = 600
        partition_of = rig.cluster.names.partition_of
        scenes = [
            next(name for name in map(str, count()) if partition_of(name, rig.partitions) == number)
            for number in range(rig.partitions)
        ]
        streams = {scene: chain.from_iterable(traffic(scene, tracks, turnover=0)) for scene in scenes}

        async def load(scene: str, until: float) -> int:
            for arrays in count(1):
                await sensors.pour(scene, list(islice(streams[scene], length)))
                if monotonic() > until:
                    return arrays * length

        await populate(dict.fromkeys(scenes, sensors), tracks)
        await asyncio.gather(*(load(scene, 0) for scene in scenes))
        for workers in (1, 2, 2, 1):
            alive = [worker for worker in rig.local.workers if worker.poll() is None]
            if workers > len(alive):
                alive.append(rig.start_worker())
            elif workers < len(alive):
                alive.pop().terminate()
            await rig.balanced(workers)
            nodes, own = cpu(rig.local.nodes.values()), process_time()
            used, began = cpu(alive), monotonic()
            messages = sum(await asyncio.gather(*(load(scene, began + spell) for scene in scenes)))
            seconds, used = monotonic() - began, cpu(alive) - used
            rates[workers].append(messages / seconds)
            nodes = cpu(rig.local.nodes.values()) - nodes
            print(
                f"{workers} workers: {messages / seconds:6.0f} messages/s, "
                f"{used / messages * 1e6:.0f} µs of worker CPU each; cores: workers {used / seconds:.2f}, "
                f"nodes {nodes / seconds:.2f}, sensors {(process_time() - own) / seconds:.2f}"
            )
    identity.warm_up(print)
    sample = {scenes[0]: sensors.sent[scenes[0]]}
    began = process_time()
    replay(sample, identity.Settings())
    print(f"replay alone: {(process_time() - began) / len(sample[scenes[0]]) * 1e6:.0f} µs of CPU a message")
    print(f"two workers against one, best of each: {max(rates[2]) / max(rates[1]):.2f}")


async def cost(scenes: int = 60, tracks: int = 50) -> None:
    async with cluster(1) as rig, Sensors(rig) as sensors:
        sensors.patience = 600
        workers, nodes = rig.local.workers, list(rig.local.nodes.values())
        names = [f"scene{k}" for k in range(scenes)]
        streams = {scene: chain.from_iterable(traffic(scene, tracks)) for scene in names}
        updates = await rig.cluster.client.subscribe("beliefmgr.*.tracks.*", cb=ignore)
        empty = memory(workers), memory(nodes)
        await populate(dict.fromkeys(names, sensors), tracks)
        turn = asyncio.Semaphore(50)

        async def load(scene: str, length: int, arrays: int) -> None:
            for _ in range(arrays):
                async with turn:
                    await sensors.send(scene, list(islice(streams[scene], length)))

        for length, arrays in ((1, 10), (20, 1)):
            before, began = (cpu(workers), cpu(nodes), updates.delivered), monotonic()
            await asyncio.gather(*(load(scene, length, arrays) for scene in names))
            messages = scenes * length * arrays
            worker, node, sent = (
                (after - first) / messages
                for first, after in zip(before, (cpu(workers), cpu(nodes), updates.delivered), strict=True)
            )
            print(
                f"arrays of {length:2}: {messages / (monotonic() - began):5.0f} messages/s; each takes "
                f"{sent:.2f} updates and, in CPU, {worker * 1e3:.2f} ms of a worker and "
                f"{node * 1e3:.2f} ms over the three nodes"
            )
        grown = memory(workers) - empty[0], (memory(nodes) - empty[1]) / len(nodes)
        await rig.stop_workers()
        snapshots, retained = [
            (await rig.cluster.js.stream_info(name)).state.bytes
            for name in (f"OBJ_{rig.cluster.names.snapshots}", "$MQTT_rmsgs")
        ]
        print(f"an empty worker takes {empty[0] / 1e6:.0f} MB; a scene of {tracks} tracks, in kB:")
        sizes = {"worker": grown[0], "each node": grown[1], "snapshot": snapshots, "retained": retained}
        print("  " + ", ".join(f"{name} {size / scenes / 1e3:.1f}" for name, size in sizes.items()))


async def picture(tracks: int = 20_000) -> None:
    """One scene with more tracks than NATS is sure to give a new subscriber."""
    async with cluster(1) as rig, Sensors(rig) as sensors:
        messages = births(tracks)
        for start in range(0, tracks, 1_000):
            await sensors.pour("wide", messages[start : start + 1_000])
        for broker in rig.local.brokers:
            async with Client(broker, scene="wide") as client:
                began, found = monotonic(), await client.picture()
                print(f"{len(found):,} of {tracks:,} tracks from {broker} in {monotonic() - began:.1f} s")
            if set(found) != {message["track"] for message in messages}:
                raise SystemExit("the picture is not whole")


async def ignore(_: object) -> None:
    pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["failures", "scaling", "cost", "picture"])
    parser.add_argument("--scenes", type=int, default=1_000)
    parser.add_argument("--rate", type=float, default=50, help="payloads a second during the failures")
    options = parser.parse_args()
    parts = {
        "failures": lambda: failures(options.scenes, options.rate),
        "scaling": scaling,
        "cost": cost,
        "picture": picture,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"choose from {', '.join(parts)}, not {', '.join(unknown)}")
    for part in options.parts:
        print(f"{part}: {os.cpu_count()} cores, load average {psutil.getloadavg()[0]:.1f} at the start")
        asyncio.run(parts[part]())


if __name__ == "__main__":
    main()
