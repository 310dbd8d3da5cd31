"""A partition's record: who owns it, and which snapshot stands for its input up to which position.

Every write names the revision that it replaces. Once another worker has claimed the partition, the old owner
can therefore change nothing, however long it slept and whatever the clocks say.
"""

import asyncio
from typing import Any

import msgspec
from msgspec.structs import replace
from nats.js.errors import KeyNotFoundError, KeyWrongLastSequenceError

from ... import identity
from ._cluster import FORMAT, Cluster, decode
from ._link import RETRY, persist


class LeaseRecord(msgspec.Struct, frozen=True):
    format: int
    # The rules for all input after `position`.
    revision: int
    settings: identity.Settings
    epoch: int = 0  # counts the claims
    owner: str | None = None  # None if nothing after `position` was ever applied
    snapshot: str | None = None
    position: int = 0  # in the stream
    # The search for a message that kills its owners: see _suspects.py.
    deaths: int = 0
    suspect_payload: int | None = None  # its position
    suspect_message: bytes | None = None  # its key
    fatal: tuple[bytes, ...] = ()


class Lost(Exception):
    """The partition is another worker's."""


class Lease:
    def __init__(self, cluster: Cluster, number: int) -> None:
        self.number = number
        self.record = LeaseRecord(FORMAT, cluster.manifest.revision, cluster.manifest.settings)
        self.version = 0  # of the key
        self._records = cluster.records
        self._key = f"partition.{number}"
        self._turn = asyncio.Lock()

    async def read(self) -> "Lease":
        self.record, self.version = await self._stored() or (self.record, 0)
        return self

    async def claim(self, owner: str, **changes: Any) -> None:
        """The write that fences the last owner also adopts our rules, so no older release can follow us."""
        await self.write(owner=owner, epoch=self.record.epoch + 1, revision=identity.REVISION, **changes)

    async def write(self, **changes: Any) -> None:
        """Raises Lost. With no changes, it proves that the partition is still ours."""
        async with self._turn:
            record = replace(self.record, **changes)
            self.version = await persist(
                lambda: self._swap(record), f"write the record of partition {self.number}"
            )
            self.record = record

    async def _swap(self, record: LeaseRecord) -> int:
        while True:
            try:
                return await self._records.update(self._key, msgspec.json.encode(record), last=self.version)
            except KeyWrongLastSequenceError:
                stored, version = await self._stored() or (None, 0)
            if version <= self.version:
                await asyncio.sleep(RETRY)  # another write is on its way
            elif stored == record:
                return version  # ours, whose answer was lost
            elif stored and stored.owner and (stored.owner, stored.epoch) == (record.owner, record.epoch):
                self.version = version  # an earlier one of ours, which was cancelled
            else:
                raise Lost

    async def _stored(self) -> tuple[LeaseRecord, int] | None:
        try:
            entry = await self._records.get(self._key)
        except KeyNotFoundError:
            return None
        return decode(entry.value, LeaseRecord), entry.revision or 0
