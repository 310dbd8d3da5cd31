"""What a worker does for the cluster beside its partitions, mostly to keep NATS's retained messages right.

Each node answers new subscribers from its own index of them, which a consumer feeds. NATS gives that consumer
one replica, on any node, so the loss of one node would freeze another's index. We replicate it. What it had
in flight when its leader died is still lost, so the tracks that changed at about that time are sent again.
"""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from time import monotonic
from typing import Any

import msgspec

from ..mqtt import race
from ._audit import audit
from ._partition import Partition
from ._status import Status
from .jetstream import REQUEST_TIME, RETAINED_STREAM, TROUBLE, Cluster

TICK, TIDYING = 1.0, 600.0  # seconds between looks at the nodes, and between clear-ups
SILENCE = 2.5  # seconds after which a replica is taken for lost
BEFORE, AFTER = SILENCE + 2 * TICK, 2 * TICK  # a node was lost within these seconds of the last quiet look


class Maintenance:
    def __init__(self, cluster: Cluster, partitions: Collection[Partition], status: Status) -> None:
        self._cluster, self._partitions, self._status = cluster, partitions, status
        self._replicated: set[str] = set()
        self._upsets: list[float] = []

    async def run(self) -> None:
        await self._status.connected.wait()  # which makes NATS create its MQTT streams
        await race(
            self._follow(self._cluster.names.stream),
            self._follow(RETAINED_STREAM),
            self._mend(),
            self._tidy(),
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
        for name in (await self._ask("NAMES", {})).get("consumers") or ():
            if name.startswith(RETAINED_STREAM) and name not in self._replicated:
                config = (await self._ask("INFO", None, name)).get("config", {})
                if config and config.get("num_replicas") != replicas:
                    change = {"config": config | {"num_replicas": replicas}, "action": "update"}
                    answer = await self._ask("CREATE", {"stream_name": RETAINED_STREAM, **change}, name)
                    config = answer.get("config", {})
                if config.get("num_replicas") == replicas:
                    self._replicated.add(name)

    async def _ask(self, verb: str, request: Any, *consumer: str) -> dict[str, Any]:
        """Not through nats-py, which would drop those of a consumer's settings that it does not know."""
        subject = ".".join(["$JS.API.CONSUMER", verb, RETAINED_STREAM, *consumer])
        data = b"" if request is None else msgspec.json.encode(request)
        return msgspec.json.decode((await self._cluster.client.request(subject, data, REQUEST_TIME)).data)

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
            await audit(self._cluster, doubted)

    async def _tidy(self) -> None:
        names = self._cluster.names
        while True:
            await asyncio.sleep(TIDYING)
            with suppress(*TROUBLE):
                if any(partition.number == 0 for partition in self._partitions):
                    await self._cluster.snapshots.remove_abandoned()
                    # The transform leaves a bare * or > alone, so that no partition would ever trim it.
                    await self._cluster.js.purge_stream(names.stream, subject=names.inputs)
