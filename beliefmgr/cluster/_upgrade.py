"""Taking a cluster over from a release that computes other beliefs.

Rules:
- A revision only rises: first the charter's, which keeps older workers from starting, and then each
  partition's, with its claim.
- A newer worker waits while older ones run. One of those would quit at the sight of a raised record, without
  storing its snapshots. Safety does not rest on the wait: the claim fences an owner that was only asleep.
"""

import asyncio
import logging

import msgspec
from msgspec.structs import replace

from .. import identity
from ..service import ServiceError
from ._cluster import CHARTER, Charter, Cluster, decode
from ._link import persist
from ._roster import Roster

log = logging.getLogger("beliefmgr")


def refuse_newer(revision: int) -> None:
    if revision > identity.REVISION:
        raise ServiceError(
            "the cluster runs a newer release, which computes other beliefs; upgrade beliefmgr"
        )


async def succeed_older_workers(cluster: Cluster, roster: Roster) -> None:
    """Returns once the charter has this release's revision. Raises ServiceError if it has a newer one."""
    if cluster.charter.revision == identity.REVISION:
        return
    reported = 0
    while True:
        beats = await persist(roster.others, "look for other workers")
        if not (older := sum(beat.revision < identity.REVISION for beat in beats.values())):
            break
        if older != reported:
            text = "waiting for %d workers of an older release to stop, since it computes other beliefs"
            log.warning(text, older, extra={"event": "waiting"})
            reported = older
        await asyncio.sleep(roster.interval)
    await raise_charter(cluster)


async def raise_charter(cluster: Cluster) -> None:
    async def attempt() -> Charter:
        entry = await cluster.records.get(CHARTER)
        charter = decode(entry.value, Charter)
        refuse_newer(charter.revision)
        if charter.revision < identity.REVISION:
            charter = replace(charter, revision=identity.REVISION)
            # If another has written it meanwhile, this fails and is tried afresh.
            await cluster.records.update(CHARTER, msgspec.json.encode(charter), last=entry.revision)
            text = "an older release ran the cluster: its snapshots are kept, and this release's rules follow"
            log.warning(text, extra={"event": "upgraded"})
        return charter

    cluster.charter = await persist(attempt, "upgrade the cluster")
