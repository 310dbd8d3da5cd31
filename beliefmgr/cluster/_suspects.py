"""Finds the message that kills a partition's owners, with nothing but the partition's record.

Each claim from an owner that did not hand back counts a death, and catching up with the stream clears the
count. After two, the owner writes down each payload before applying it. If it dies on one, the next writes
down each message of that payload. The message that this one dies on is never applied again.
"""

import asyncio
import json

from ..messages import Rejected, split_payload
from ..service.engine import Payload, work_key
from ._pipeline import PartitionPipeline
from .jetstream import Lease, LeaseRecord

DEATHS_BEFORE_CARE = 2  # care costs a write for each payload, which an ordinary failover should not pay
MOST_FATAL = 100  # messages that the record remembers


def after_claim(before: LeaseRecord) -> dict[str, object]:
    """The changes to a record that its claim makes."""
    if before.owner is None:
        return {}
    found = () if before.suspect_message is None else (before.suspect_message,)
    return {
        "deaths": before.deaths + 1,
        "fatal": (*before.fatal, *found)[-MOST_FATAL:],
        "suspect_message": None,
    }


class Suspects:
    def __init__(self, lease: Lease, scenes: PartitionPipeline, alone: asyncio.Lock) -> None:
        """`alone` is shared by a worker's partitions, so that a death has one suspect."""
        self._lease, self._scenes, self._alone = lease, scenes, alone
        self._blamed = lease.record.suspect_payload

    @property
    def wary(self) -> bool:
        return self._lease.record.deaths >= DEATHS_BEFORE_CARE

    async def apply(self, payload: Payload, position: int) -> None:
        await self._scenes.drained()
        async with self._alone:
            if position == self._blamed and (items := self._items(payload)):
                for item in items:
                    single = Payload(payload.scene, _encode(item))
                    await self._try(single, suspect_message=work_key(payload.scene, item))
            elif self._blamed is None or position > self._blamed:
                await self._try(payload, suspect_payload=position)
            else:  # an earlier owner got past it
                await self._try(payload)
            if self._blamed is None or position >= self._blamed:
                await self._lease.write(suspect_payload=None, suspect_message=None)

    async def acquit(self) -> None:
        """All that the dead owners can have read is applied."""
        if self._lease.record.deaths:
            await self._lease.write(deaths=0)

    async def _try(self, payload: Payload, **suspicion: object) -> None:
        if suspicion:
            await self._lease.write(**suspicion)
        self._scenes.submit(payload)
        await self._scenes.drained()

    def _items(self, payload: Payload) -> list[object]:
        try:
            return split_payload(payload.data, self._scenes.engine.settings.limits)
        except Rejected:
            return []


def _encode(item: object) -> bytes:
    """In an array, or an item that is an array would be taken for a payload."""
    return json.dumps([item], separators=(",", ":")).encode()
