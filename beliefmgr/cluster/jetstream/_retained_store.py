"""Where NATS keeps its retained messages. NATS does not promise any of this, so all of it is checked."""

from collections.abc import AsyncIterator, Container
from typing import Any

import msgspec

from ._cluster import Cluster
from ._link import REQUEST_TIME
from ._names import RETAINED_PREFIX, RETAINED_STREAM, subject

_EVERYTHING = f"{RETAINED_PREFIX}>"
_PASSING = 503  # JetStream's code for "try later"


class Unexpected(Exception):
    """NATS's internals are not as in the versions that we know. The text says how."""


class RetainedStore:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._replicated: set[str] = set()

    async def check(self, status_stored: bool) -> None:
        """Raises Unexpected. `status_stored` says that our retained status can serve as a sample."""
        config = (await self._ask("STREAM.INFO"))["config"]
        if (config.get("subjects"), config.get("max_msgs_per_subject")) != ([_EVERYTHING], 1):
            raise Unexpected(f"{RETAINED_STREAM} does not hold one message for each of {_EVERYTHING}")
        if not [feed async for feed in self._feeds()]:
            raise Unexpected(f"no consumer of {RETAINED_STREAM} feeds a node with {_EVERYTHING}")
        if status_stored:
            request = {"last_by_subj": RETAINED_PREFIX + subject(self._cluster.names.topics.status)}
            stored = (await self._ask("STREAM.MSG.GET", request))["message"].get("data", "")
            if msgspec.convert(stored, bytes) not in (b"online", b"offline"):
                raise Unexpected(f"{RETAINED_STREAM} does not hold payloads as they were sent")

    async def replicate_feeds(self, replicas: int) -> None:
        """Raises Unexpected if NATS refuses."""
        async for name, config in self._feeds(except_for=self._replicated):
            if config.get("num_replicas") != replicas:
                change = {"config": config | {"num_replicas": replicas}, "action": "update"}
                answer = await self._ask("CONSUMER.CREATE", {"stream_name": RETAINED_STREAM, **change}, name)
                if answer["config"].get("num_replicas") != replicas:
                    raise Unexpected(
                        f"the consumers of {RETAINED_STREAM} cannot be given {replicas} replicas"
                    )
            self._replicated.add(name)

    async def _feeds(self, except_for: Container[str] = ()) -> AsyncIterator[tuple[str, dict[str, Any]]]:
        """The settings of each consumer through which a node learns of retained messages."""
        for name in (await self._ask("CONSUMER.NAMES", {})).get("consumers") or ():
            if name.startswith(RETAINED_STREAM) and name not in except_for:
                config = (await self._ask("CONSUMER.INFO", None, name))["config"]
                if config.get("filter_subject") == _EVERYTHING and config.get("deliver_subject"):
                    yield name, config

    async def _ask(self, verb: str, request: Any = None, *consumer: str) -> dict[str, Any]:
        """Not through nats-py, which would drop those of a consumer's settings that it does not know."""
        address = ".".join(["$JS.API", verb, RETAINED_STREAM, *consumer])
        data = b"" if request is None else msgspec.json.encode(request)
        answer = msgspec.json.decode((await self._cluster.client.request(address, data, REQUEST_TIME)).data)
        if error := answer.get("error"):
            if error.get("code") == _PASSING:
                raise TimeoutError(error.get("description"))
            raise Unexpected(f"{verb} of {RETAINED_STREAM} gave: {error.get('description')}")
        return answer
