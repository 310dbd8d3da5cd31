"""Changes to a cluster whose workers have stopped: moving a state folder in, and changing the rules.

Each writes one partition's record at a time, and can be run again if it is interrupted.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path

import msgspec
from msgspec.structs import replace

from .. import identity
from ..mqtt import ServiceError
from ..service.state import Store, explained, reading, recover, stored_settings
from ._upgrade import raise_revision, refuse_newer
from .jetstream import (
    MANIFEST,
    TROUBLE,
    Cluster,
    Lease,
    Lost,
    Membership,
    Names,
    Pack,
    WorkerConfig,
    connected,
    differences,
    open_cluster,
    parse_servers,
)


async def move(folder: Path, url: str, config: WorkerConfig) -> int:
    """Copy the folder's scenes into the cluster, and return their number."""
    settings, dumps = _read(folder)
    async with _stopped(url, replace(config, identity=settings)) as (cluster, leases):
        _require_released(leases, "start a worker and stop it in good order")
        if names := differences(*map(identity.with_new_defaults, (settings, cluster.manifest.settings))):
            raise ServiceError(
                f"the folder's settings differ from the cluster's ({names}); make them equal, by starting "
                "the service once with the cluster's or with `beliefmgr cluster configure`"
            )
        arrivals: dict[int, dict[str, bytes]] = {}
        for name, dump in dumps.items():
            arrivals.setdefault(cluster.names.partition_of(name, len(leases)), {})[name] = dump
        merged = {number: await _merge(cluster, leases[number], new) for number, new in arrivals.items()}
        await raise_revision(cluster)  # an older release may be unable to read these scenes
        for number, scenes in merged.items():
            epoch = leases[number].record.epoch + 1
            snapshot = await cluster.snapshots.put(number, epoch, scenes)
            await leases[number].write(epoch=epoch, snapshot=snapshot, revision=identity.REVISION)
    return len(dumps)


async def configure(url: str, config: WorkerConfig, settings: identity.Settings | None, force: bool) -> str:
    """Adopt this release's computation, and `settings` if given. Returns what changed."""
    async with _stopped(url, config) as (cluster, leases):
        before = cluster.manifest
        settings = settings or before.settings
        if not force:
            changing = [lease for lease in leases if lease.record.settings != settings]
            _require_released(changing, "start a worker and stop it in good order, or give --recover")
        for lease in leases:
            owner = None if force else lease.record.owner  # it marks input that is in no snapshot
            await lease.write(
                epoch=lease.record.epoch + 1, owner=owner, settings=settings, revision=identity.REVISION
            )
        manifest = replace(before, settings=settings, revision=identity.REVISION)
        await cluster.records.put(MANIFEST, msgspec.json.encode(manifest))
    changes = [differences(before.settings, settings), "the release" * (before.revision != identity.REVISION)]
    return ", ".join(filter(None, changes))


def _read(folder: Path) -> tuple[identity.Settings, dict[str, bytes]]:
    def refuse(cause: str) -> None:
        raise ServiceError(
            f"the beliefs in {folder} cannot be restored exactly: {cause}; see `serve --recover`"
        )

    with reading(folder):  # a Store would make a folder that is missing
        pass
    try:
        store = Store(folder)
    except ServiceError as error:
        if "another service" in str(error):
            raise ServiceError(f"a service is using {folder}; stop it first") from None
        raise
    with closing(store), explained(folder):
        scenes = recover(store, refuse, store.deaths, salvage=True).scenes
        return stored_settings(store), {name: scene.dump() for name, scene in scenes.items()}


@asynccontextmanager
async def _stopped(url: str, config: WorkerConfig) -> AsyncIterator[tuple[Cluster, list[Lease]]]:
    async with connected(parse_servers(url, config.mqtt)) as client:
        cluster = await open_cluster(client, Names(config.mqtt.prefix), config.identity, config.cluster)
        refuse_newer(cluster.manifest.revision)
        try:
            if workers := await Membership(cluster, "").others():
                raise ServiceError(
                    f"stop the cluster's workers first ({len(workers)} running); input will wait"
                )
            yield cluster, [await Lease(cluster, n).read() for n in range(cluster.manifest.layout.partitions)]
        except Lost:
            raise ServiceError("a worker started meanwhile; stop it and run this again") from None
        except TROUBLE as error:
            raise ServiceError(f"the cluster stopped answering ({error}); run this again") from None


def _require_released(leases: list[Lease], advice: str) -> None:
    if count := sum(lease.record.owner is not None for lease in leases):
        raise ServiceError(f"{count} partitions have applied input that is in no snapshot; {advice}")


async def _merge(cluster: Cluster, lease: Lease, new: dict[str, bytes]) -> Pack:
    try:
        held = await cluster.snapshots.read(lease.record.snapshot)
    except ValueError as error:
        raise ServiceError(f"the snapshot of partition {lease.number} cannot be read: {error}") from None
    for name, dump in new.items():
        if held.scenes.get(name, dump) != dump or name in held.aside:
            raise ServiceError(f"the cluster already has another scene called {name!r}; nothing was moved")
    return replace(held, scenes=held.scenes | new)
