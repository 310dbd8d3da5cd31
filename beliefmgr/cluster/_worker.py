"""A worker: takes its share of the partitions, serves them, and hands them back. It keeps nothing on disk."""

import asyncio
import logging
import random
from collections import ChainMap
from contextlib import AsyncExitStack, suppress
from secrets import token_hex
from typing import Any, cast

from msgspec import Struct

from .. import identity
from ..service import ServiceError
from ..service._engine import Engine
from ..service._logs import RejectionLog
from ..service._metrics import Metrics
from ..service._pipeline import Pipeline
from ..service._race import cancel_all, race
from ._brokers import Brokers
from ._cluster import Cluster, open_cluster
from ._config import ClusterConfig, WorkerConfig
from ._lease import Lease, Lost
from ._link import REQUEST_TIME, TROUBLE, connected, parse_servers
from ._names import Names
from ._partition import Partition, Shared
from ._roster import Roster
from ._status import Status
from ._upgrade import refuse_newer, succeed_older_workers
from ._upkeep import Upkeep

GRACE = 15.0  # seconds in which to hand the partitions back, once asked to stop

log = logging.getLogger("beliefmgr")


class _Thread(Pipeline):
    """Runs the jobs of every partition. To the health and metrics pages it is one pipeline of all scenes."""

    def __init__(self, partitions: dict[int, Partition]) -> None:
        self._partitions = partitions
        super().__init__(Engine(identity.Settings()), capacity=0)

    @property
    def lag(self) -> float:
        return max((partition.scenes.lag for partition in self._partitions.values()), default=0.0)

    def gather(self) -> None:
        scenes = ChainMap(*(partition.scenes.engine.scenes for partition in self._partitions.values()))
        self._engine.scenes = cast(dict[str, Any], scenes)


class Worker:
    """Offers what the command and the HTTP server use of a `Service`."""

    def __init__(self, config: WorkerConfig, url: str) -> None:
        self.config = config
        self.name = token_hex(6)
        self.partitions: dict[int, Partition] = {}
        self.pipeline = _Thread(self.partitions)
        self.metrics = Metrics()
        self.web_extensions: list[Any] = []
        self.online = asyncio.Event()
        self.abandoned_work = False
        self._names = Names(config.mqtt.prefix)
        self._servers = parse_servers(url, config.mqtt)
        self._brokers = Brokers(config.mqtt, self._servers)
        self._rejections = RejectionLog()
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: Exception | None = None
        self._in_touch = False
        self._published = 0  # by partitions that are gone
        self._stopping, self._hurry, self._joined = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._add_metrics()

    @property
    def status(self) -> str:
        if self._stopping.is_set():
            return "stopping"
        if not self.online.is_set():
            return "starting"
        return (
            "online" if self._in_touch and all(p.serving for p in self.partitions.values()) else "connecting"
        )

    def stop(self) -> None:
        """Hand the partitions back, then end `run`. A second call gives up on that."""
        (self._hurry if self._stopping.is_set() else self._stopping).set()

    async def run(self) -> None:
        """Serve until `stop`. Raises ServiceError if it cannot start or must not go on."""
        try:
            await race(self._join(), self._until_stopped())
        finally:
            self._rejections.report(now=True)
            self.abandoned_work = not self.pipeline.close(patience=0.2)

    def _add_metrics(self) -> None:
        held, gauge = self.partitions.values(), self.metrics.gauge
        gauge("online", "1 while serving", lambda: self.status == "online")
        gauge("lag_seconds", "Age of the oldest payload that waits", lambda: self.pipeline.lag)
        gauge("partitions", "Partitions held", lambda: len(held))
        gauge("waiting_payloads", "Payloads that wait in the stream", lambda: sum(p.waiting for p in held))
        meaning = "Updates, receipts and alerts sent"
        self.metrics.total(
            "published", meaning, lambda: self._published + sum(p.outbox.published for p in held)
        )

    async def _until_stopped(self) -> None:
        await self._stopping.wait()
        await race(self._hurry.wait(), asyncio.sleep(GRACE if self._joined.is_set() else 0))
        if self.partitions:
            text = "stopping before every snapshot is stored; the next owners will replay the stream"
            log.warning(text, extra={"event": "unapplied"})

    async def _join(self) -> None:
        async with AsyncExitStack() as stack:
            client = await stack.enter_async_context(connected(self._servers))
            cluster = await open_cluster(client, self._names, self.config.identity, self.config.cluster)
            self._check(cluster)
            if self.config.http.enabled:
                from ..service._web import serving

                await stack.enter_async_context(serving(cast(Any, self), self.config.http.port))
            self._shared = Shared(cluster, self._brokers, self.pipeline, self.metrics, self._rejections)
            self._roster, self._status = Roster(cluster, self.name), Status(cluster, self._brokers)
            upkeep = Upkeep(cluster, self.partitions.values(), self._status)
            await race(self._take_part(), self._status.run(), self._announce(), upkeep.run())

    def _check(self, cluster: Cluster) -> None:
        """What the settings leave out, or leave at its default, is taken from the cluster."""
        charter, given = cluster.charter, self.config
        refuse_newer(charter.revision)
        if names := _conflicts(given.identity, charter.settings):
            raise ServiceError(
                f"[identity] differs from the cluster's ({', '.join(names)}); "
                "leave it out, or change it for all with `beliefmgr cluster configure`"
            )
        for name in ClusterConfig.__struct_fields__:
            if getattr(given.cluster, name) not in (
                value := getattr(charter.layout, name),
                getattr(ClusterConfig(), name),
            ):
                raise ServiceError(f"`cluster.{name}` was fixed at {value} when the cluster was made")

    async def _take_part(self) -> None:
        await self.pipeline.call(lambda _: identity.warm_up(log.info))
        await self._status.connected.wait()
        # Only now that we are able to serve, since it shuts the older release out.
        await succeed_older_workers(self._shared.cluster, self._roster)
        self._check(self._shared.cluster)
        self._joined.set()
        try:
            while self.partitions or not self._stopping.is_set():
                if self._failure:
                    raise self._failure
                await self._round()
                self._rejections.report()
                await asyncio.sleep(self._roster.interval / (4 if self._stopping.is_set() else 1))
        finally:
            await cancel_all(self._tasks)
        with suppress(*TROUBLE):
            await self._roster.withdraw()
            if not await self._roster.others():
                async with asyncio.timeout(REQUEST_TIME):
                    await self._status.say(b"offline")

    async def _round(self) -> None:
        held, roster = self.partitions, self._roster
        try:
            await roster.exchange(held, [n for n, p in held.items() if p.serving], self._stopping.is_set())
            free = await roster.free() if len(held) < roster.share else []
        except TROUBLE:
            if self._in_touch:
                log.warning(
                    "JetStream does not answer; trying again until it does", extra={"event": "offline"}
                )
            self._in_touch = False
            roster.start_over()
            return
        self._in_touch = True
        staying = [partition for partition in held.values() if not partition.leaving.is_set()]
        for partition in staying[roster.share :]:
            partition.leaving.set()
        # At random, so that workers that look at the same moment seldom want the same ones.
        for lease in random.sample(free, max(0, min(len(free), roster.share - len(held)))):
            self._take(lease)

    def _take(self, lease: Lease) -> None:
        refuse_newer(lease.record.revision)
        self.partitions[lease.number] = partition = Partition(self._shared, lease)
        self.pipeline.gather()
        task = asyncio.create_task(self._hold(partition))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _hold(self, partition: Partition) -> None:
        try:
            await partition.run(self.name)
        except Lost:
            if partition.claimed:
                extra = {"event": "lost", "partition": partition.number}
                log.warning("another worker has taken over partition %d", partition.number, extra=extra)
        except Exception as error:
            self._failure = error
            return
        self._published += partition.outbox.published
        del self.partitions[partition.number]
        self.pipeline.gather()

    async def _announce(self) -> None:
        served: set[int] = set()
        while True:
            await asyncio.sleep(self._roster.interval / 2)
            before, served = served, {number for number, p in self.partitions.items() if p.serving}
            self._status.due |= bool(served - before)
            if self._stopping.is_set() or not (
                self._status.due and self._in_touch and self._roster.all_served
            ):
                continue
            self._status.due = False
            await self._status.say(b"online")
            self.online.set()
            text = "serving %s on the cluster, with %d of its %d partitions"
            count = self._shared.cluster.charter.layout.partitions
            extra = {"event": "online", "partitions": sorted(served)}
            log.info(text, self._names.topics.input("SCENE"), len(served), count, extra=extra)


def _conflicts(given: Struct, agreed: Struct) -> list[str]:
    """Setting by setting, so that a file stays valid when a release changes the default of another."""
    names, defaults = [], type(given)()
    for name in given.__struct_fields__:
        ours, theirs = getattr(given, name), getattr(agreed, name)
        if isinstance(ours, Struct):
            names += [f"{name}.{inner}" for inner in _conflicts(ours, theirs)]
        elif ours not in (theirs, getattr(defaults, name)):
            names.append(name)
    return names
