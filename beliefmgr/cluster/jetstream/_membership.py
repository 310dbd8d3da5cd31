"""Which partitions a worker should take or hand back.

Each worker rewrites a key that JetStream expires after `lease` seconds, and reads the others' keys. That only
decides when to try. Whether a claim holds is decided by the partition's record.
"""

import asyncio
from collections.abc import Collection
from contextlib import suppress

import msgspec
from nats.js.errors import KeyNotFoundError

from ... import identity
from ._cluster import FORMAT, Cluster, decode
from ._lease import Lease

ROUNDS_PER_LEASE = 8
ROUNDS_OF_GRACE = 4  # after an election every key has expired, and the owners must have time to say so


class Heartbeat(msgspec.Struct):
    format: int
    holds: list[int]
    serves: list[int]
    leaving: bool
    revision: int = 1  # the first release did not state it


class Membership:
    def __init__(self, cluster: Cluster, me: str) -> None:
        self.beats: dict[str, Heartbeat] = {}
        self.interval = cluster.manifest.layout.lease / ROUNDS_PER_LEASE
        self._cluster, self._me = cluster, me
        self._count = cluster.manifest.layout.partitions
        self._unclaimed: dict[tuple[int, int], int] = {}  # rounds, by partition and its record's version

    @property
    def share(self) -> int:
        staying = sorted(name for name, beat in self.beats.items() if not beat.leaving)
        if self._me not in staying:
            return 0
        each, more = divmod(self._count, len(staying))
        return each + (staying.index(self._me) < more)

    @property
    def all_served(self) -> bool:
        return len({number for beat in self.beats.values() for number in beat.serves}) == self._count

    async def exchange(self, holds: Collection[int], serves: Collection[int], leaving: bool) -> None:
        mine = Heartbeat(FORMAT, sorted(holds), sorted(serves), leaving, identity.REVISION)
        await self._cluster.workers.put(self._me, msgspec.json.encode(mine))
        self.beats = await self.others() | {self._me: mine}

    async def others(self) -> dict[str, Heartbeat]:
        beats = {}
        for name in await self._cluster.heartbeats():
            with suppress(KeyNotFoundError):
                if name != self._me:
                    beats[name] = decode((await self._cluster.workers.get(name)).value, Heartbeat)
        return beats

    async def withdraw(self) -> None:
        await self._cluster.workers.delete(self._me)

    async def free(self) -> list[Lease]:
        """The partitions that were released, or whose owner has stayed away. Call it once a round."""
        held = {number for beat in self.beats.values() for number in beat.holds}
        unheld = [Lease(self._cluster, number) for number in range(self._count) if number not in held]
        leases = await asyncio.gather(*(lease.read() for lease in unheld))
        keys = [(lease.number, lease.version) for lease in leases]
        self._unclaimed = {key: self._unclaimed.get(key, 0) + 1 for key in keys}
        return [
            lease
            for lease in leases
            if lease.record.owner is None or self._unclaimed[lease.number, lease.version] > ROUNDS_OF_GRACE
        ]

    def start_over(self) -> None:
        """What we could not see, we cannot hold against an owner."""
        self._unclaimed.clear()
