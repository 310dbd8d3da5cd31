"""The embedded broker, slowing only those senders whose scene is behind."""

import asyncio
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from ._broker import EmbeddedBroker
from ._config import MqttConfig
from ._topics import Topics

DEFAULT_PORT = 1883


@dataclass
class _Sender:
    topic: str = ""  # of its latest input


# The tasks that read and forward a client's packets inherit this from the one that serves the client.
_SENDER: ContextVar[_Sender] = ContextVar("sender")


class FairBroker(EmbeddedBroker):
    """A client is not read while `crowds(topic)` holds for its latest input."""

    def __init__(
        self,
        topics: Topics,
        crowds: Callable[[str], bool],
        config: MqttConfig,
        is_mapped: Callable[[str], bool] = lambda _: False,
    ) -> None:
        def note_input(topic: str) -> bool:
            if found := topics.is_input(topic) or is_mapped(topic):
                _SENDER.get().topic = topic
            return found

        port = DEFAULT_PORT if config.port is None else config.port
        super().__init__(port, note_input, lambda: crowds(_SENDER.get().topic), config)

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        _SENDER.set(_Sender())
        await super()._serve_client(reader, writer)
