"""Taking a cluster over from a release that computes other beliefs.

Rules:
- A revision only rises: first the manifest's, which keeps older workers from starting, and then each
  partition's, with its claim.
- A newer worker waits while older ones run. One of those would quit at the sight of a raised record, without
  storing its snapshots. Safety does not rest on the wait: the claim fences an owner that was only asleep.
"""

import asyncio
import logging

import msgspec
from msgspec.structs import replace

from .. import identity
from ..mqtt import ServiceError
from .jetstream import MANIFEST, Cluster, Manifest, Membership, decode, persist

log = logging.getLogger("beliefmgr")


def refuse_newer(revision: int) -> None:
    if revision > identity.REVISION:
        raise ServiceError(
            "the cluster runs a newer release, which computes other beliefs; upgrade beliefmgr"
        )


async def succeed_older_workers(cluster: Cluster, membership: Membership) -> None:
    """Returns once the manifest has this release's revision. Raises ServiceError if it has a newer one."""
    if cluster.manifest.revision == identity.REVISION:
        return
    reported = 0
    while True:
        beats = await persist(membership.others, "look for other workers")
        if not (older := sum(beat.revision < identity.REVISION for beat in beats.values())):
            break
        if older != reported:
            text = "waiting for %d workers of an older release to stop, since it computes other beliefs"
            log.warning(text, older, extra={"event": "waiting"})
            reported = older
        await asyncio.sleep(membership.interval)
    await raise_revision(cluster)


async def raise_revision(cluster: Cluster) -> None:
    async def attempt() -> Manifest:
        entry = await cluster.records.get(MANIFEST)
        manifest = decode(entry.value, Manifest)
        refuse_newer(manifest.revision)
        if manifest.revision < identity.REVISION:
            manifest = replace(manifest, revision=identity.REVISION)
            # If another has written it meanwhile, this fails and is tried afresh.
            await cluster.records.update(MANIFEST, msgspec.json.encode(manifest), last=entry.revision)
            text = "an older release ran the cluster: its snapshots are kept, and this release's rules follow"
            log.warning(text, extra={"event": "upgraded"})
        return manifest

    cluster.manifest = await persist(attempt, "upgrade the cluster")
