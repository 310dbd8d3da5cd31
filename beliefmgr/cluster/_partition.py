"""One partition, from its claim to its release: restore, read, apply, publish, snapshot and trim.

Rules:
- The stream is the journal. Beliefs depend only on the snapshot, the record's settings and the stream's
  order, so every owner of one revision computes the same ones.
- Output goes through an MQTT connection named after the partition. NATS closes the old one of that name
  when a new owner connects, and nothing is sent on one until the lease has been proved after connecting.
- A snapshot is recorded only once all that it covers has been published. Only then is the stream trimmed.
- A new owner publishes no track until it has caught up, so that subscribers do not see beliefs go back.
"""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

from nats.js.errors import APIError

from ..messages import Rejected
from ..mqtt import Connection, ServiceError, race
from ..service import Outbox, RejectionLog
from ..service.engine import Batch, Deaths, Key, Payload, Pipeline, rejection
from ..service.http import Metrics
from ._brokers import Brokers
from ._pipeline import PartitionPipeline
from ._refusal import Refusal
from ._suspects import Suspects, after_claim
from .jetstream import RETRY, TROUBLE, Cluster, Lease, OrderedReader, Pack, StreamEntry, persist, subject

WORK_PER_SNAPSHOT = 10  # the least ratio of the time between snapshots to the time that one takes
DAMAGE_RETRY = 30.0  # seconds
GATHERING = 0.5  # seconds of a partition's work after which its results go out, though more input waits
RECENT = 60.0  # seconds for which it is remembered when a track changed
STALL = 15.0  # seconds without progress that count as a fault; an election took up to 10
RETAINED_HEADERS = 512  # bytes left for what NATS adds to a message that it stores
_STREAM_FULL = 10077

log = logging.getLogger("beliefmgr")


@dataclass
class Shared:
    """What a worker's partitions have in common."""

    cluster: Cluster
    brokers: Brokers
    thread: Pipeline
    metrics: Metrics
    rejections: RejectionLog
    lag: float | None = None  # of hindsight
    alone: asyncio.Lock = field(default_factory=asyncio.Lock)


class Partition:
    def __init__(self, shared: Shared, lease: Lease) -> None:
        self.number = lease.number
        self.scenes = PartitionPipeline(shared.thread, lease.record.settings, shared.lag)
        self._suspects = Suspects(lease, self.scenes, shared.alone)
        self.outbox = Outbox(shared.cluster.names.topics, self.scenes)
        self.outbox.fitter.on_alert = shared.metrics.count_alert
        self.claimed = self.serving = False
        self.leaving = asyncio.Event()  # set it to hand the partition back in good order
        self.damage: str | None = None  # why none of its scenes can be restored
        self.in_doubt = False  # whether the retained tracks should be audited
        self._shared, self._cluster, self._lease = shared, shared.cluster, lease
        self._reader = OrderedReader(
            self._cluster.client,
            self._cluster.names.stream,
            self._cluster.names.partition(self.number),
            lease.record.position,
        )
        self._position = lease.record.position  # all input up to here is applied
        self._between_chunks = asyncio.Lock()
        self._caught_up = False
        self._end_at_claim = 0
        self._progressed: float | None = None  # when input was last applied, or none was found waiting
        self._gathered: list[Batch] = []
        self._changed: dict[Key, float] = {}
        self._rest = self._cluster.manifest.layout.snapshot_every

    @property
    def waiting(self) -> int:
        return self._reader.pending

    @property
    def stalled(self) -> bool:
        """Whether the input is not getting through. A busy engine shows in the lag instead."""
        if self._progressed is None or self.scenes.held or self.leaving.is_set():
            return False
        return monotonic() - self._progressed > STALL

    def publish_again(self, start: float, end: float) -> None:
        """The tracks whose last change, or end, came between these readings of the monotonic clock."""
        self.outbox.touch(key for key, moment in self._changed.items() if start <= moment <= end)

    def ask(self, topic: str, payload: bytes) -> None:
        """A picture from before it has caught up would lack live tracks. The reader asks again."""
        if self._caught_up and self._position >= self._end_at_claim:
            self.outbox.pictures.ask(topic, payload)

    async def run(self, owner: str) -> None:
        """Returns once the partition is released. Raises Lost."""
        before = self._lease.record
        await self._lease.claim(owner, **after_claim(before))
        self.scenes.engine.deaths = Deaths(self._lease.record.fatal)
        self.claimed = True
        if before.owner and before.revision < self._lease.record.revision:
            text = (
                "an older release did not hand partition %d back: "
                "the input after its snapshot is applied again, under this release's rules"
            )
            log.warning(text, self.number, extra={"event": "upgraded", "partition": self.number})
        await self._restore()
        async with self._reader:
            await race(self.scenes.run(self._deliver), self._consume(), self._stay_connected(), self._keep())

    async def _restore(self) -> None:
        record, snapshots = self._lease.record, self._cluster.snapshots
        shared = self._shared
        refusal = Refusal(self._cluster, shared.brokers, self._lease, shared.thread, shared.metrics.count)
        while True:
            try:
                pack = await persist(partial(snapshots.read, record.snapshot), "read a snapshot")
                await self.scenes.call(partial(self.scenes.load, pack=pack))
                self.scenes.tidy()
                self.damage, self.serving = None, False
                return
            except ValueError as error:
                await self._lease.write()  # a later owner may have removed it
                again, self.damage = self.damage, f"its snapshot cannot be read: {error}"
                text = "partition %d is not served, since its snapshot cannot be read: %s"
                log.error(text, self.number, error, extra={"event": "damaged", "partition": self.number})
            if again:
                reason = f"the scene is set aside with all of partition {self.number}, since {self.damage}"
                await refusal.run(reason, DAMAGE_RETRY, lambda: setattr(self, "serving", True))
            else:
                await asyncio.sleep(self._cluster.manifest.layout.lease / 4)  # a replica may have been behind

    async def _consume(self) -> None:
        self._progressed = monotonic()
        while True:
            await self._reader.wait()
            async with self._between_chunks:
                if entries := self._reader.take():
                    await self._apply(entries)
                    self._position = entries[-1].position
            if entries or self._reader.exhausted:
                self._progressed = monotonic()

    async def _apply(self, entries: list[StreamEntry]) -> None:
        names, engine = self._cluster.names, self.scenes.engine
        # Near the limit, which scene gets the last place must not depend on how turns fall.
        singly = len(engine.scenes) + len(entries) > engine.settings.limits.scenes
        for entry in entries:
            topic = names.input_topic(entry.subject)
            try:
                scene = names.topics.scene_of(topic, engine.settings.limits)
            except Rejected as error:
                self._refuse(names.topics.alerts_beside(topic), None, str(error))
                continue
            if not names.is_usual(entry.subject, scene):
                await self._forward(scene, entry)
                continue
            await self._submit(Payload(scene, entry.data), entry.position, singly)
        await self.scenes.drained()
        await self.outbox.room()

    async def _submit(self, payload: Payload, position: int, singly: bool) -> None:
        if self._suspects.wary:
            await self._suspects.apply(payload, position)
            return
        # A scene that was removed needs a place again, though it is still in memory while this waits.
        if alone := singly and (payload.scene not in self.scenes.engine.scenes or payload.may_remove):
            await self.scenes.drained()
        self.scenes.submit(payload)
        if alone:
            await self.scenes.drained()

    async def _forward(self, scene: str, entry: StreamEntry) -> None:
        """Another spelling of a scene's topic, as without percent-encoding, has another partition."""
        topics = self._cluster.names.topics

        async def attempt() -> None:
            await self._lease.write()
            try:
                headers = {"Nats-Msg-Id": f"forward-{entry.position}"}  # a replay forwards it again
                await self._cluster.js.publish(subject(topics.input(scene)), entry.data, headers=headers)
            except APIError as error:
                if error.err_code != _STREAM_FULL:
                    raise
                self._refuse(topics.alerts(scene), scene, "the service was overloaded and dropped a payload")

        if len(entry.data) > (limit := self.scenes.engine.settings.limits.payload_bytes):
            self._refuse(
                topics.alerts(scene), scene, f"the payload is too large; the limit payload_bytes is {limit}"
            )
        else:
            await persist(attempt, "forward a payload")

    def _refuse(self, topic: str, scene: str | None, reason: str) -> None:
        alert = rejection(scene, reason)
        self.outbox.add_notice(topic, alert)
        self._shared.metrics.count_alert(alert)
        self._shared.rejections.add(alert)

    async def _deliver(self, batch: Batch) -> None:
        # An update costs the nodes far more than a message costs us, so those of waiting input are gathered.
        self._gathered.append(batch)
        if not self.scenes.held or sum(each.seconds for each in self._gathered) > GATHERING:
            for each in self._gathered:
                self.outbox.add(each)
            self._gathered.clear()
        self._changed.update(dict.fromkeys(batch.touched, monotonic()))
        self._shared.metrics.count(batch)
        for alert in batch.alerts:
            self._shared.rejections.add(alert)
        await self.outbox.room()

    async def _stay_connected(self) -> None:
        while True:
            try:
                async with self._shared.brokers.connect(
                    f"{self._cluster.names.stream}-{self.number}"
                ) as connection:
                    connection.largest_packet = self._cluster.client.max_payload - RETAINED_HEADERS
                    await self._lease.write()
                    await race(connection.watch(), self._serve(connection))
            except ServiceError as error:
                if self.serving:
                    log.info("partition %d: %s", self.number, error, extra={"event": "offline"})
                self.serving = False
            await asyncio.sleep(RETRY)
            await self._lease.write()  # or we would cut off the new owner by connecting

    async def _serve(self, connection: Connection) -> None:
        if not self._caught_up:
            self._end_at_claim = end = await persist(
                partial(self._cluster.last_input, self.number), "read the stream"
            )
            while self._position < end and not self.outbox.full:
                await asyncio.sleep(0.02)
            self._caught_up = True
        await race(self.outbox.run(connection), self._note_serving(connection))

    async def _note_serving(self, connection: Connection) -> None:
        await self.outbox.sent()
        self.serving = self.in_doubt = True
        while self._position < self._end_at_claim:
            await asyncio.sleep(RETRY)
        await self._suspects.acquit()
        await connection.watch()

    async def _keep(self) -> None:
        record = self._lease.record
        with suppress(*TROUBLE):
            await self._cluster.snapshots.remove_superseded(self.number, record.epoch, record.snapshot)
            await self._cluster.trim(self.number, record.position)
        # Staggered, so that partitions that were claimed together do not all snapshot together.
        rest = self._rest * (self.number + 1) / self._cluster.manifest.layout.partitions
        while not self.leaving.is_set():
            await race(self.leaving.wait(), asyncio.sleep(rest))
            if not self.leaving.is_set():
                async with self._between_chunks:
                    state = await self._dump()
                await self._store(*state)
                rest, oldest = self._rest, monotonic() - RECENT
                self._changed = {key: moment for key, moment in self._changed.items() if moment > oldest}
        await self._between_chunks.acquire()  # for good
        await self._store(*await self._dump())
        await self.outbox.sent()
        await self._lease.write(owner=None)

    async def _dump(self) -> tuple[int, Pack]:
        await self.scenes.drained()
        pack = await self.scenes.call(self.scenes.dump)
        self.scenes.tidy()
        self._rest = max(
            self._cluster.manifest.layout.snapshot_every, WORK_PER_SNAPSHOT * self.scenes.dump_time
        )
        return self._position, pack

    async def _store(self, position: int, pack: Pack) -> None:
        before, snapshots = self._lease.record, self._cluster.snapshots
        if position == before.position:
            return
        await self.outbox.sent()
        with self._shared.metrics.commits.time():
            name = await persist(partial(snapshots.put, self.number, before.epoch, pack), "store a snapshot")
            await self._lease.write(snapshot=name, position=position)
        await persist(partial(self._cluster.trim, self.number, position), "trim the stream")
        if before.snapshot:
            await persist(partial(snapshots.remove, before.snapshot), "remove an old snapshot")
