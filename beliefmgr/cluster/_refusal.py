"""Answers the input of a partition whose snapshot cannot be read at all.

What the stream held when the damage was found stays, since it may have been receipted. Later input is
rejected and deleted. Left to wait, it would fill the stream that all partitions share.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic

from ..messages import Rejected
from ..mqtt import ServiceError, race
from ..service import Outbox
from ..service.engine import Batch, Payload, Pipeline, refuse
from ._brokers import Brokers
from .jetstream import RETRY, TROUBLE, Cluster, Lease, OrderedReader, persist


class Refusal:
    def __init__(
        self,
        cluster: Cluster,
        brokers: Brokers,
        lease: Lease,
        thread: Pipeline,
        count: Callable[[Batch], None],
    ) -> None:
        self._cluster, self._brokers, self._lease, self._count = cluster, brokers, lease, count
        self._outbox = Outbox(cluster.names.topics, thread)
        self._kept_up_to: int | None = None

    async def run(self, reason: str, seconds: float, on_ready: Callable[[], None]) -> None:
        """For about so many seconds. Raises Lost."""
        cluster, number = self._cluster, self._lease.number
        if self._kept_up_to is None:
            self._kept_up_to = await persist(partial(cluster.last_input, number), "read the stream")
        end = monotonic() + seconds
        while monotonic() < end:
            await self._lease.write()
            with suppress(ServiceError):
                async with self._brokers.connect(f"{cluster.names.stream}-{number}") as connection:
                    on_ready()
                    await race(connection.watch(), self._outbox.run(connection), self._read(reason, end))
                    return
            await asyncio.sleep(RETRY)

    async def _read(self, reason: str, end: float) -> None:
        names, limits = self._cluster.names, self._lease.record.settings.limits
        subject = names.partition(self._lease.number)
        async with OrderedReader(
            self._cluster.client, names.stream, subject, self._kept_up_to or 0
        ) as reader:
            while monotonic() < end:
                await reader.wait()
                await self._lease.write()  # a later owner may have been able to apply these
                for entry in reader.take():
                    with suppress(*TROUBLE, Rejected):
                        await self._cluster.js.delete_msg(names.stream, entry.position)
                        scene = names.topics.scene_of(names.input_topic(entry.subject), limits)
                        self._outbox.add(batch := refuse(Payload(scene, entry.data), reason, limits))
                        self._count(batch)
                    await self._outbox.room()
        await self._outbox.sent()
