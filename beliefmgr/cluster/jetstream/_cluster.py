"""A cluster's parts in JetStream, made by whoever comes first, and the manifest that all workers follow."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import msgspec
from msgspec.structs import replace
from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import (
    APIError,
    BucketNotFoundError,
    KeyNotFoundError,
    KeyWrongLastSequenceError,
    NotFoundError,
)
from nats.js.kv import KeyValue

from ... import identity
from ...mqtt import ServiceError
from ._config import ClusterConfig
from ._link import REQUEST_TIME, persist
from ._names import Names
from ._snapshots import SnapshotStore

T = TypeVar("T")

FORMAT = 1
MANIFEST = "charter"  # its key, as stored
DUPLICATE_WINDOW = 3600  # seconds for which the stream remembers a message id
OPENING_TIME = 30.0  # seconds, enough for a few elections
_NO_STORAGE = 10047


class Manifest(msgspec.Struct, frozen=True):
    format: int
    revision: int
    settings: identity.Settings
    layout: ClusterConfig


class _Versioned(msgspec.Struct):
    format: int


def decode(data: bytes | None, kind: type[T]) -> T:
    try:
        if (found := msgspec.json.decode(data or b"", type=_Versioned).format) > FORMAT:
            raise ServiceError(
                f"the cluster's data has format {found}, and this release reads up to {FORMAT}; "
                "upgrade beliefmgr"
            )
        return msgspec.json.decode(data or b"", type=kind)
    except msgspec.DecodeError as error:
        raise ServiceError(f"a record of the cluster cannot be read: {error}") from None


@dataclass
class Cluster:
    client: Client
    js: JetStreamContext
    names: Names
    manifest: Manifest
    records: KeyValue
    workers: KeyValue
    snapshots: SnapshotStore

    async def heartbeats(self) -> list[str]:
        """The workers whose keys have not expired."""
        info = await self.js.stream_info(f"KV_{self.names.workers}", subjects_filter=">")
        return sorted(subject.rpartition(".")[2] for subject in info.state.subjects or ())

    async def last_input(self, partition: int) -> int:
        try:
            return (await self.js.get_last_msg(self.names.stream, self.names.partition(partition))).seq or 0
        except NotFoundError:
            return 0

    async def trim(self, partition: int, position: int) -> None:
        await self.js.purge_stream(
            self.names.stream, seq=position + 1, subject=self.names.partition(partition)
        )


def differences(one: msgspec.Struct, other: msgspec.Struct) -> str:
    return ", ".join(name for name in one.__struct_fields__ if getattr(one, name) != getattr(other, name))


async def open_cluster(
    client: Client, names: Names, settings: identity.Settings, layout: ClusterConfig
) -> Cluster:
    """`settings` and `layout` count only if the cluster is new."""
    js = client.jetstream(timeout=REQUEST_TIME)
    if layout.replicas is None:
        layout = replace(layout, replicas=3 if client._server_info.get("cluster") else 1)
    proposal = Manifest(FORMAT, identity.REVISION, settings, layout)

    async def attempt() -> Cluster:
        records = await _bucket(js, names.records, layout.replicas)
        manifest = await _manifest(records, proposal)
        agreed = manifest.layout
        await _stream(js, names, agreed)
        workers = await _bucket(js, names.workers, agreed.replicas, agreed.lease)
        snapshots = await SnapshotStore.open(js, names.snapshots, agreed.replicas or 1)
        return Cluster(client, js, names, manifest, records, workers, snapshots)

    return await persist(attempt, "open the cluster (is JetStream enabled, on enough nodes?)", OPENING_TIME)


async def _bucket(
    js: JetStreamContext, name: str, replicas: int | None, ttl: float | None = None
) -> KeyValue:
    try:
        return await js.key_value(name)
    except BucketNotFoundError:
        # Not `direct`, with which a replica that is behind may answer.
        return await js.create_key_value(bucket=name, replicas=replicas, ttl=ttl, direct=False)


async def _manifest(records: KeyValue, proposal: Manifest) -> Manifest:
    with suppress(KeyNotFoundError):
        return decode((await records.get(MANIFEST)).value, Manifest)
    with suppress(KeyWrongLastSequenceError):
        await records.create(MANIFEST, msgspec.json.encode(proposal))
    return decode((await records.get(MANIFEST)).value, Manifest)


async def _stream(js: JetStreamContext, names: Names, layout: ClusterConfig) -> None:
    with suppress(NotFoundError):
        await js.stream_info(names.stream)
        return
    try:
        await js.add_stream(
            name=names.stream,
            subjects=[names.inputs],
            subject_transform=api.SubjectTransform(names.inputs, names.stored_inputs(layout.partitions)),
            num_replicas=layout.replicas,
            max_bytes=layout.stream_bytes,
            discard=api.DiscardPolicy.NEW,  # never drop what is in no snapshot yet
            duplicate_window=DUPLICATE_WINDOW,
        )
    except APIError as error:
        if error.err_code == _NO_STORAGE:
            size = f"{layout.stream_bytes:,} bytes"
            raise ServiceError(
                f"the nodes have no room for a stream of {size}; raise their `max_file_store`"
            ) from None
        raise
