"""The nodes' MQTT listeners, through which a worker publishes. Only MQTT can publish retained, at QoS 1."""

import random
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from ..mqtt import Address, Connection, MqttConfig, ServiceError, connect

KEEPALIVE = 10  # seconds


class Brokers:
    def __init__(self, config: MqttConfig, servers: list[Address]) -> None:
        """With no `broker` set, they are the NATS servers' hosts at MQTT's usual port."""
        if config.broker is None:
            found = [replace(server, port=8883 if server.tls else 1883) for server in servers]
        else:
            login = {"username": servers[0].username, "password": servers[0].password}
            found = [Address.parse(url) for url in config.broker.split(",")]
            found = [config.complete(one if one.username else replace(one, **login)) for one in found]  # type: ignore[arg-type]
        self.addresses = [replace(address, mqtt5=False) for address in found]

    @asynccontextmanager
    async def connect(
        self, client_id: str, will: tuple[str, bytes] | None = None
    ) -> AsyncIterator[Connection]:
        """To any one that answers. Raises ServiceError."""
        async with AsyncExitStack() as stack:
            for address in random.sample(self.addresses, len(self.addresses)):
                try:
                    opening = connect(address, client_id=client_id, will=will, keepalive=KEEPALIVE)
                    connection = await stack.enter_async_context(opening)
                    break
                except ServiceError as error:
                    failure = error
            else:
                raise failure
            yield connection
