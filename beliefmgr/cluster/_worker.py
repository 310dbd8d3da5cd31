"""A worker: takes its share of the partitions, serves them, and hands them back. It keeps nothing on disk."""

import asyncio
import logging
import random
from contextlib import AsyncExitStack, suppress
from secrets import token_hex

from msgspec import Struct
from nats.aio.msg import Msg

from .. import identity
from ..mqtt import ServiceError, cancel_all, race
from ..service import RejectionLog
from ..service.engine import Engine, Pipeline, warm_up
from ..service.http import Metrics
from ._brokers import Brokers
from ._maintenance import Maintenance
from ._partition import Partition, Shared
from ._status import Status
from ._upgrade import refuse_newer, succeed_older_workers
from .jetstream import (
    REQUEST_TIME,
    TROUBLE,
    Cluster,
    ClusterConfig,
    Lease,
    Lost,
    Membership,
    Names,
    WorkerConfig,
    connected,
    open_cluster,
    parse_servers,
)

GRACE = 15.0  # seconds in which to hand the partitions back, once asked to stop

log = logging.getLogger("beliefmgr")


class Worker:
    """The command runs it as it does a `Service`."""

    def __init__(self, config: WorkerConfig, url: str) -> None:
        self.config = config
        self.name = token_hex(6)
        self.partitions: dict[int, Partition] = {}
        self.pipeline = Pipeline(Engine(identity.Settings()), capacity=0)  # runs the jobs of every partition
        self.metrics = Metrics()
        self.online = asyncio.Event()
        self.abandoned_work = False
        self._names = Names(config.mqtt.prefix)
        self._servers = parse_servers(url, config.mqtt)
        self._brokers = Brokers(config.mqtt, self._servers)
        self._rejections = RejectionLog()
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: Exception | None = None
        self._in_touch = False
        self._stalled: set[int] = set()
        self._published = 0  # by partitions that are gone
        self._stopping, self._hurry, self._joined = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._add_metrics()

    @property
    def engines(self) -> list[Engine]:
        return [partition.scenes.engine for partition in self.partitions.values()]

    @property
    def set_aside(self) -> dict[str, str]:
        scenes = {name: why for engine in self.engines for name, why in engine.holdings.aside.items()}
        return scenes | {f"partition {n}": p.damage for n, p in self.partitions.items() if p.damage}

    @property
    def lag(self) -> float:
        return max((partition.scenes.lag for partition in self.partitions.values()), default=0.0)

    @property
    def status(self) -> str:
        if self._stopping.is_set():
            return "stopping"
        if self._in_touch and any(partition.stalled for partition in self.partitions.values()):
            return "stalled"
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
        gauge("lag_seconds", "Age of the oldest payload that waits", lambda: self.lag)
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
                from ..service.http import serving

                await stack.enter_async_context(serving(self, self.config.http))
            self._shared = Shared(
                cluster,
                self._brokers,
                self.pipeline,
                self.metrics,
                self._rejections,
                self.config.hindsight.lag,
            )
            self._membership, self._status = Membership(cluster, self.name), Status(cluster, self._brokers)
            await client.subscribe(self._names.asks, cb=self._pass_on_ask)
            maintenance = Maintenance(cluster, self.partitions.values(), self._status)
            await race(self._take_part(), self._status.run(), self._announce(), maintenance.run())

    async def _pass_on_ask(self, message: Msg) -> None:
        """Every worker hears a reader's request, and the owner of its scene answers."""
        if topic := self._names.ask_topic(message.subject):
            scene, layout = self._names.topics.scene_under(topic), self._shared.cluster.manifest.layout
            if partition := self.partitions.get(self._names.partition_of(scene, layout.partitions)):
                partition.ask(topic, message.data)

    def _check(self, cluster: Cluster) -> None:
        """What the settings leave out, or leave at its default, is taken from the cluster."""
        manifest, given = cluster.manifest, self.config
        refuse_newer(manifest.revision)
        if names := _conflicts(given.identity, manifest.settings):
            raise ServiceError(
                f"[identity] differs from the cluster's ({', '.join(names)}); "
                "leave it out, or change it for all with `beliefmgr cluster configure`"
            )
        for name in ClusterConfig.__struct_fields__:
            if getattr(given.cluster, name) not in (
                value := getattr(manifest.layout, name),
                getattr(ClusterConfig(), name),
            ):
                raise ServiceError(f"`cluster.{name}` was fixed at {value} when the cluster was made")

    async def _take_part(self) -> None:
        await self.pipeline.call(lambda _: warm_up(self.config.hindsight.lag, log.info))
        await self._status.connected.wait()
        # Only now that we are able to serve, since it shuts the older release out.
        await succeed_older_workers(self._shared.cluster, self._membership)
        self._check(self._shared.cluster)
        self._joined.set()
        try:
            while self.partitions or not self._stopping.is_set():
                if self._failure:
                    raise self._failure
                await self._round()
                self._rejections.report()
                await asyncio.sleep(self._membership.interval / (4 if self._stopping.is_set() else 1))
        finally:
            await cancel_all(self._tasks)
        with suppress(*TROUBLE):
            await self._membership.withdraw()
            if not await self._membership.others():
                async with asyncio.timeout(REQUEST_TIME):
                    await self._status.say(b"offline")

    async def _round(self) -> None:
        held, membership = self.partitions, self._membership
        try:
            await membership.exchange(
                held, [n for n, p in held.items() if p.serving], self._stopping.is_set()
            )
            free = await membership.free() if len(held) < membership.share else []
        except TROUBLE:
            if self._in_touch:
                log.warning(
                    "JetStream does not answer; trying again until it does", extra={"event": "offline"}
                )
            self._in_touch = False
            membership.start_over()
            return
        self._in_touch = True
        self._report_stalls()
        staying = [partition for partition in held.values() if not partition.leaving.is_set()]
        for partition in staying[membership.share :]:
            partition.leaving.set()
        # At random, so that workers that look at the same moment seldom want the same ones.
        for lease in random.sample(free, max(0, min(len(free), membership.share - len(held)))):
            self._take(lease)

    def _report_stalls(self) -> None:
        before, self._stalled = self._stalled, {n for n, p in self.partitions.items() if p.stalled}
        for number in sorted(self._stalled - before):
            extra = {"event": "stalled", "partition": number}
            log.warning("partition %d is making no progress through its input", number, extra=extra)

    def _take(self, lease: Lease) -> None:
        refuse_newer(lease.record.revision)
        self.partitions[lease.number] = partition = Partition(self._shared, lease)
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

    async def _announce(self) -> None:
        served: set[int] = set()
        while True:
            await asyncio.sleep(self._membership.interval / 2)
            before, served = served, {number for number, p in self.partitions.items() if p.serving}
            self._status.due |= bool(served - before)
            if self._stopping.is_set() or not (
                self._status.due and self._in_touch and self._membership.all_served
            ):
                continue
            self._status.due = False
            await self._status.say(b"online")
            self.online.set()
            text = "serving %s on the cluster, with %d of its %d partitions"
            count = self._shared.cluster.manifest.layout.partitions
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
