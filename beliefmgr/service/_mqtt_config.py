"""The `[mqtt]` settings. docs/brokers.md explains each."""

from typing import Annotated

from msgspec import Meta, Struct

from ._topics import DEFAULT_PREFIX, Topics

DEFAULT_PORT = 1883


class MqttConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    broker: str | None = None
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None
    prefix: str = DEFAULT_PREFIX
    keepalive: Annotated[int, Meta(ge=1, le=65535)] = 30
    intake_bytes: Annotated[int, Meta(gt=0)] = 32 << 20

    def __post_init__(self) -> None:
        if self.broker is not None and self.port is not None:
            raise ValueError("give `port` for the embedded broker or `broker` for an outside one, not both")
        Topics(self.prefix)
