"""A local cluster, sensors that load it, and checks against a single-process replay. The tests use it too."""

import asyncio
import random
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec
from nats.js.errors import NotFoundError

from beliefmgr import identity
from beliefmgr.client._client import BACKOFF, FIRST_RESEND, LONGEST_RESEND
from beliefmgr.cluster import LocalCluster
from beliefmgr.cluster._local import Child
from beliefmgr.cluster.jetstream import (
    TROUBLE,
    Cluster,
    Lease,
    Membership,
    Names,
    WorkerConfig,
    connected,
    open_cluster,
    parse_servers,
)
from beliefmgr.formats import read_config
from beliefmgr.messages import parse
from beliefmgr.mqtt import Address, Connection, Delivery, Topics, connect
from beliefmgr.service import ServiceError

PATIENCE = 120.0
UNPUBLISHED = 1e-9  # a retained belief may be this far off, since changes under 1e-12 get no update

Message = dict[str, Any]


class Rig:
    def __init__(self, local: LocalCluster, cluster: Cluster, settings: Path) -> None:
        self.local, self.cluster, self.topics = local, cluster, cluster.names.topics
        self.settings = settings

    def start_worker(self) -> Child:
        with open(self.settings.with_suffix(".log"), "ab") as log:
            return self.local.start_worker(["--config", str(self.settings)], log)

    async def stop_workers(self) -> None:
        running = [worker for worker in self.local.workers if worker.poll() is None]
        for worker in running:
            worker.terminate()
        for worker in running:
            await asyncio.to_thread(worker.wait, PATIENCE)

    async def balanced(self, workers: int) -> None:
        """Wait until that many workers serve equal shares of all partitions."""

        async def check() -> bool:
            served = [beat.serves for beat in (await Membership(self.cluster, "").others()).values()]
            sizes = [len(numbers) for numbers in served]
            whole = sorted(n for numbers in served for n in numbers) == list(range(self.partitions))
            return len(served) == workers and whole and max(sizes) - min(sizes) <= 1

        await until(check)

    @property
    def partitions(self) -> int:
        return self.cluster.manifest.layout.partitions

    async def leases(self) -> list[Lease]:
        return [await Lease(self.cluster, number).read() for number in range(self.partitions)]

    async def stream_leader(self) -> str:
        return (await self.cluster.js.stream_info(self.cluster.names.stream)).cluster.leader

    async def stored_scenes(self) -> dict[str, "identity.Scene"]:
        packs = [await self.cluster.snapshots.get(lease.record.snapshot) for lease in await self.leases()]
        return {name: identity.Scene.load(dump) for pack in packs for name, dump in pack.items()}

    async def retained(self, expected: int, listener: Address | None = None) -> dict[tuple[str, str], Any]:
        """What a new MQTT subscriber is told."""
        found, last = {}, monotonic()

        def receive(connection: Connection, delivery: Delivery) -> None:
            nonlocal last
            connection.acknowledge(delivery)
            last = monotonic()
            if delivery.payload:
                found[self.topics.track_of(delivery.topic)] = msgspec.json.decode(delivery.payload)

        async with connect(listener or self.listeners()[0], receive) as connection:
            await connection.subscribe(self.topics.all_tracks)
            last = monotonic()
            while monotonic() - last < (0.2 if len(found) >= expected else 3):
                await asyncio.sleep(0.05)
        return found

    def listeners(self) -> list[Address]:
        pairs = zip(self.local.nodes.values(), self.local.brokers, strict=True)
        return [Address.parse(url) for node, url in pairs if node.poll() is None]


@asynccontextmanager
async def rigged(local: LocalCluster, settings: str = "", prefix: str = "beliefmgr") -> AsyncIterator[Rig]:
    path = local.folder / f"{prefix.replace('/', '-')}.toml"
    path.write_text(f'[mqtt]\nprefix = "{prefix}"\n[http]\nenabled = false\n{settings}')
    config = read_config(path, WorkerConfig)
    local.wait_until_listening()
    async with connected(parse_servers(local.url, config.mqtt)) as client:
        yield Rig(local, await open_cluster(client, Names(prefix), config.identity, config.cluster), path)


async def until(check: Callable[[], Awaitable[Any]]) -> None:
    async with asyncio.timeout(PATIENCE):
        while True:
            with suppress(*TROUBLE, NotFoundError, ServiceError):
                if await check():
                    return
            await asyncio.sleep(0.1)


class Sensors:
    """Many scenes on one connection, which moves to any live node. It resends when the client would."""

    def __init__(self, rig: Rig, source: str = "s") -> None:
        self.sent: dict[str, list[Message]] = {}
        self.waits: list[tuple[float, float]] = []  # when each array was first sent, and fully receipted
        self.rejected = self.resent = 0
        self.patience = FIRST_RESEND
        self._prompt = asyncio.get_running_loop().create_future()
        self._rig, self._source = rig, source
        self._topics: Topics = rig.topics
        self._connection: Connection | None = None
        self._awaited: dict[str, asyncio.Future[None]] = {}

    async def send(self, scene: str, messages: list[Message]) -> None:
        """Returns once all have receipts."""
        history, began = self.sent.setdefault(scene, []), monotonic()
        ids = [f"{scene}-{len(history) + k}" for k in range(len(messages))]
        array = [m | {"source": self._source, "id": id} for m, id in zip(messages, ids, strict=True)]
        history += array
        receipts = {id: asyncio.get_running_loop().create_future() for id in ids}
        self._awaited |= receipts
        receipted, patience = asyncio.gather(*receipts.values()), self.patience
        while True:
            prompt = self._prompt
            with suppress(ServiceError):
                if self._connection:
                    await self._connection.send(self._topics.input(scene), msgspec.json.encode(array))
            await asyncio.wait([receipted, prompt], timeout=patience, return_when=asyncio.FIRST_COMPLETED)
            if receipted.done():
                self.waits.append((began, monotonic()))
                return
            patience = self.patience if prompt.done() else min(BACKOFF * patience, LONGEST_RESEND)
            self.resent += 1

    async def pour(self, scene: str, messages: list[Message]) -> None:
        """Only the last message has an id, so there is one receipt, and nothing can be sent again."""
        history = self.sent.setdefault(scene, [])
        id = f"{scene}-{len(history) + len(messages) - 1}"
        history += (array := [*messages[:-1], messages[-1] | {"source": self._source, "id": id}])
        self._awaited[id] = receipt = asyncio.get_running_loop().create_future()
        await self._connection.send(self._topics.input(scene), msgspec.json.encode(array))
        await asyncio.wait_for(receipt, PATIENCE)

    def _resend_now(self) -> None:
        self._prompt.set_result(None)
        self._prompt = asyncio.get_running_loop().create_future()

    async def __aenter__(self) -> "Sensors":
        self._task = asyncio.create_task(self._stay_connected())
        async with asyncio.timeout(PATIENCE):
            while self._connection is None:
                await asyncio.sleep(0.02)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _stay_connected(self) -> None:
        while True:
            with suppress(ServiceError):
                async with connect(random.choice(self._rig.listeners()), self._receive) as connection:
                    await connection.subscribe(f"{self._topics.prefix}/+/receipts/{self._source}")
                    await connection.subscribe(self._topics.status)
                    self._connection = connection
                    self._resend_now()
                    await connection.watch()
            self._connection = None
            await asyncio.sleep(0.2)

    def _receive(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if delivery.topic == self._topics.status:
            if delivery.payload == b"online" and not delivery.retained:
                self._resend_now()
            return
        receipt = msgspec.json.decode(delivery.payload)
        if future := self._awaited.pop(receipt["id"], None):
            self.rejected += receipt["status"] == "rejected"
            future.set_result(None)


def births(tracks: int) -> list[Message]:
    return [{"type": "birth", "t": 0, "track": f"T{k}", "identity": f"I{k}"} for k in range(tracks)]


def traffic(seed: Any, tracks: int, *, turnover: float = 0.05) -> Iterator[list[Message]]:
    """What follows `births`: mixes, sightings, and now and then a track that gives way to a new one."""
    rng, live = random.Random(seed), [f"T{k}" for k in range(tracks)]
    for step in count(1):
        draw, t = rng.random(), step / 100
        if draw < turnover:
            live.append(f"N{step}")
            gone = live.pop(rng.randrange(tracks))
            yield [{"type": "death", "t": t, "track": gone}, {"type": "birth", "t": t, "track": live[-1]}]
        elif draw < 0.75:
            yield [
                {"type": "mix", "t": t, "tracks": rng.sample(live, 2), "p": round(rng.uniform(0.1, 0.5), 2)}
            ]
        else:
            who = f"I{rng.randrange(tracks)}"
            yield [{"type": "observe", "t": t, "track": rng.choice(live), "identity": who, "confidence": 0.7}]


def replay(sent: dict[str, list[Message]], settings: identity.Settings) -> dict[str, "identity.Scene"]:
    scenes = {name: identity.Scene(name, settings) for name in sent}
    for name, messages in sent.items():
        for message in messages:
            scenes[name].step(parse(message, settings.limits))
    return scenes


def beliefs(scenes: dict[str, "identity.Scene"]) -> dict[tuple[str, str], Any]:
    """Each update holds the count of messages applied, as well as the belief."""
    return {(name, u["track"]): u for name, s in scenes.items() for u in s.updates(list(s.tracks))}


def unlike(
    found: dict[tuple[str, str], Any], expected: dict[tuple[str, str], Any], slack: float = 0.0
) -> int:
    """How many tracks are missing, surplus, from another message, or further off than `slack`."""

    def differ(one: Any, other: Any) -> bool:
        if one is None or other is None or one.get("seq") != other["seq"]:
            return True
        ours, theirs = (update["candidates"] | {None: update["unknown"]} for update in (one, other))
        return any(abs(ours.get(who, 0) - theirs.get(who, 0)) > slack for who in ours.keys() | theirs.keys())

    return sum(differ(found.get(key), expected.get(key)) for key in found.keys() | expected.keys())
