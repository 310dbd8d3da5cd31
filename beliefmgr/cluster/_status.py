"""The retained status topic, which all workers keep together.

A worker's will says `offline`, and any other worker then puts `online` back. Clients resend when they hear
`online`, so it is said again after every interruption.
"""

import asyncio

from nats.aio.msg import Msg

from ..mqtt import Connection, ServiceError, new_client_id, race
from ._brokers import Brokers
from .jetstream import RETRY, Cluster, subject

FIRST_CONNECTION = 10.0  # seconds; the first of all makes NATS create its MQTT streams


class Status:
    def __init__(self, cluster: Cluster, brokers: Brokers) -> None:
        self.connected = asyncio.Event()
        self.due = True  # whether `online` should be said once every partition is served
        self.stored = False  # whether a node has confirmed a status of ours
        self._cluster, self._brokers = cluster, brokers
        self._topic = cluster.names.topics.status
        self._client_id = new_client_id()
        self._words: asyncio.Queue[bytes] = asyncio.Queue()

    async def say(self, word: bytes) -> None:
        self._words.put_nowait(word)
        await self._words.join()

    async def run(self) -> None:
        """Raises ServiceError if no listener can be had at the start."""
        await self._cluster.client.subscribe(subject(self._topic), cb=self._hear)
        clock = asyncio.get_running_loop().time
        deadline = clock() + FIRST_CONNECTION
        while True:
            try:
                async with self._brokers.connect(self._client_id, (self._topic, b"offline")) as connection:
                    self.connected.set()
                    await race(connection.watch(), self._speak(connection))
            except ServiceError as error:
                if not self.connected.is_set() and clock() > deadline:
                    raise ServiceError(f"{error}; --broker names the nodes' MQTT listeners") from None
            self.due = True
            await asyncio.sleep(RETRY)

    async def _speak(self, connection: Connection) -> None:
        while True:
            word = await self._words.get()
            try:
                await connection.send(self._topic, word, retain=True)
                await connection.flush()
                self.stored = True
            finally:
                self._words.task_done()

    async def _hear(self, message: Msg) -> None:
        if message.data != b"online":
            self.due = True
