"""What a worker does for the cluster beside its partitions, mostly to keep NATS's retained messages right.

Each node answers new subscribers from its own index of them, which a consumer feeds. NATS gives that consumer
one replica, on any node, so the loss of one node would freeze another's index. We replicate it. What it had
in flight when its leader died is still lost, so the tracks that changed at about that time are sent again.
"""

import asyncio
import logging
from collections.abc import Collection
from contextlib import suppress
from time import monotonic

from ..mqtt import race
from ._audit import audit
from ._partition import Partition
from ._status import Status
from .jetstream import RETAINED_STREAM, TROUBLE, Cluster, RetainedStore, Unexpected

TICK, TIDYING = 1.0, 600.0  # seconds between looks at the nodes, and between clear-ups
SILENCE = 2.5  # seconds after which a replica is taken for lost
BEFORE, AFTER = SILENCE + 2 * TICK, 2 * TICK  # a node was lost within these seconds of the last quiet look
DOUBTS = 12  # failed looks before a warning, which outlast an election

log = logging.getLogger("beliefmgr")


class Maintenance:
    def __init__(self, cluster: Cluster, partitions: Collection[Partition], status: Status) -> None:
        self._cluster, self._partitions, self._status = cluster, partitions, status
        self._store = RetainedStore(cluster)
        self._readable: bool | None = None  # whether the store is as we expect, once that is known
        self._refusals = 0
        self._upsets: list[float] = []

    async def run(self) -> None:
        await self._status.connected.wait()  # which makes NATS create its MQTT streams
        await race(
            self._verify(),
            self._tidy(),
            self._follow(self._cluster.names.stream),
            self._follow(RETAINED_STREAM),
            self._mend(),
        )

    async def _follow(self, stream: str) -> None:
        """During an election NATS drops input, and retained messages, that it has confirmed."""
        known, looked = None, 0.0
        while True:
            with suppress(*TROUBLE):
                if (group := (await self._cluster.js.stream_info(stream)).cluster) and group.leader:
                    lost = {
                        p.name for p in group.replicas or () if p.offline or (p.active or 0) > SILENCE * 1e9
                    }
                    state = group.leader, group.leader_since, lost
                    if known not in (None, state):
                        self._status.due = True
                        self._upsets += [looked] if stream == RETAINED_STREAM else []
                    known, looked = state, monotonic()
                    if stream == RETAINED_STREAM and group.replicas:
                        await self._replicate_feeds(1 + len(group.replicas))
            await asyncio.sleep(TICK)

    async def _replicate_feeds(self, replicas: int) -> None:
        try:
            await self._store.replicate_feeds(replicas)
            self._refusals = 0
        except Unexpected as error:
            self._refusals += 1
            if self._refusals == DOUBTS:
                self._warn(error, "after a node is lost, new subscribers may get stale tracks")

    async def _verify(self) -> None:
        """At the start, and then now and again, since the nodes may be upgraded."""
        doubts = 0
        while True:
            settled = False
            try:
                sampled = self._status.stored
                await self._store.check(sampled)
                self._readable, settled, doubts = True, sampled, 0
            except Unexpected as error:
                doubts += 1
                if doubts >= DOUBTS:
                    self._readable, settled = False, True
                if doubts == DOUBTS:
                    self._warn(error, "after a takeover, tracks that have ended may stay retained")
            except TROUBLE:
                pass
            await asyncio.sleep(TIDYING if settled else TICK)

    def _warn(self, error: Unexpected, consequence: str) -> None:
        text = "nats-server %s keeps retained messages in a way that beliefmgr does not know (%s); %s"
        version = self._cluster.client.connected_server_version
        named = f"{version.major}.{version.minor}.{version.patch}"
        log.warning(text, named, error, f"beliefs are safe, but {consequence}", extra={"event": "unexpected"})

    async def _mend(self) -> None:
        while True:
            upsets, self._upsets = self._upsets, []
            doubted = [p for p in self._partitions if p.serving and (p.in_doubt or upsets)]
            for partition in doubted:
                partition.in_doubt = False
            # A node may still be storing what it had read from the old owner's connection.
            await asyncio.sleep(self._cluster.manifest.layout.lease / 2)
            for moment in upsets:
                for partition in self._partitions:
                    partition.publish_again(moment - BEFORE, moment + AFTER)
            while self._readable is None:
                await asyncio.sleep(TICK)
            await audit(self._cluster, doubted, self._readable)

    async def _tidy(self) -> None:
        names = self._cluster.names
        while True:
            await asyncio.sleep(TIDYING)
            with suppress(*TROUBLE):
                if any(partition.number == 0 for partition in self._partitions):
                    await self._cluster.snapshots.remove_abandoned()
                    # The transform leaves a bare * or > alone, so that no partition would ever trim it.
                    await self._cluster.js.purge_stream(names.stream, subject=names.inputs)
