"""A partition's scenes as one object in the object store.

An object is never rewritten. It counts only once its partition's record names it.
"""

import asyncio
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from secrets import token_hex
from typing import Self

import msgspec
from nats.js import JetStreamContext
from nats.js.errors import BucketNotFoundError, DigestMismatchError, NotFoundError
from nats.js.object_store import ObjectStore

FORMAT = 1
ABANDONED = timedelta(hours=1)  # the age at which an upload that never ended is removed
READ_TIME, SLOWEST_READ = 4.0, 2 << 20  # seconds, and bytes a second


class Pack(msgspec.Struct, kw_only=True):
    format: int = FORMAT
    scenes: dict[str, bytes] = {}  # each as `Scene.dump` gives it
    resting: list[str] = []  # those of them that need not be loaded
    aside: dict[str, bytes] = {}  # each as `Stored.encode` gives it
    hindsight: dict[str, list[bytes]] = {}  # the pages from which each smoother resumes


class SnapshotStore:
    def __init__(self, js: JetStreamContext, bucket: str, store: ObjectStore) -> None:
        self._js, self._store = js, store
        self._stream, self._chunks, self._metas = f"OBJ_{bucket}", f"$O.{bucket}.C.", f"$O.{bucket}.M."

    @classmethod
    async def open(cls, js: JetStreamContext, bucket: str, replicas: int) -> Self:
        try:
            store = await js.object_store(bucket)
        except BucketNotFoundError:
            store = await js.create_object_store(bucket, replicas=replicas)
        return cls(js, bucket, store)

    async def put(self, partition: int, epoch: int, scenes: Pack | dict[str, bytes]) -> str:
        name = f"{partition}-{epoch}-{token_hex(6)}"
        pack = scenes if isinstance(scenes, Pack) else Pack(scenes=scenes)
        await self._store.put(name, msgspec.msgpack.encode(pack))
        return name

    async def get(self, name: str | None) -> dict[str, bytes]:
        return (await self.read(name)).scenes

    async def read(self, name: str | None) -> Pack:
        """Raises ValueError if it is missing, damaged or of a newer format."""
        if name is None:
            return Pack()
        try:
            size = (await self._store.get_info(name)).size or 0
            # The client would wait for ever on a node that dies while it reads.
            async with asyncio.timeout(READ_TIME + size / SLOWEST_READ):
                result = await self._store.get(name)
            pack = msgspec.msgpack.decode(result.data or b"", type=Pack)
        except NotFoundError:
            raise ValueError(f"the object {name} is missing") from None
        except (DigestMismatchError, msgspec.DecodeError):
            raise ValueError(f"the object {name} is damaged") from None
        if pack.format > FORMAT:
            raise ValueError(f"the object {name} has format {pack.format}; upgrade beliefmgr")
        return pack

    async def remove(self, name: str) -> None:
        """The store's own `delete` would leave a marker for each name, without end."""
        with suppress(NotFoundError):
            info = await self._store.get_info(name)
            await self._js.purge_stream(self._stream, subject=f"{self._chunks}{info.nuid}")
            await self._js.purge_stream(
                self._stream, subject=self._metas + urlsafe_b64encode(name.encode()).decode()
            )

    async def remove_superseded(self, partition: int, epoch: int, keep: str | None) -> None:
        """Earlier owners' objects, which the record can no longer come to name."""
        for name in await self.names():
            owner = name.split("-")
            if owner[0] == str(partition) and int(owner[1]) < epoch and name != keep:
                await self.remove(name)

    async def remove_abandoned(self) -> None:
        chunks = set(await self._tokens(self._chunks))
        for name in await self.names():
            with suppress(NotFoundError):
                chunks.discard((await self._store.get_info(name)).nuid or "")
        for nuid in chunks:
            with suppress(NotFoundError):
                last = await self._js.get_last_msg(self._stream, self._chunks + nuid)
                if last.time and datetime.now(UTC) - last.time > ABANDONED:
                    await self._js.purge_stream(self._stream, subject=self._chunks + nuid)

    async def names(self) -> list[str]:
        return [urlsafe_b64decode(token).decode() for token in await self._tokens(self._metas)]

    async def _tokens(self, prefix: str) -> list[str]:
        info = await self._js.stream_info(self._stream, subjects_filter=f"{prefix}>")
        return [subject.removeprefix(prefix) for subject in info.state.subjects or ()]
