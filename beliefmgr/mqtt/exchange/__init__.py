"""The inside of the embedded broker: it takes messages from the clients that were admitted to one another."""

from ._amqtt import Exchange, Hello, read_hello
from ._line import Line

__all__ = ["Exchange", "Hello", "Line", "read_hello"]
