"""The `[mqtt]` settings. docs/brokers.md explains each."""

from hashlib import sha256
from secrets import token_hex
from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict

from ._access import Access
from ._address import LOOPBACK, Address
from ._topics import DEFAULT_PREFIX, Topics


class MqttConfig(Access, frozen=True, kw_only=True, forbid_unknown_fields=True):
    broker: str | None = None
    host: str = LOOPBACK
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None
    prefix: str = DEFAULT_PREFIX
    keepalive: Annotated[int, Meta(ge=1, le=65535)] = 30
    intake_bytes: Annotated[int, Meta(gt=0)] = 32 << 20
    client_id: Annotated[str, Meta(min_length=1, max_length=256)] | None = None
    persistent_session: bool = True

    def __post_init__(self) -> None:
        if self.broker is not None and self.port is not None:
            raise ValueError("give `port` for the embedded broker or `broker` for an outside one, not both")
        Topics(self.prefix)

    def __repr__(self) -> str:
        shown = asdict(self)
        if self.broker is not None and "@" in self.broker:
            shown["broker"] = "...@" + self.broker.rpartition("@")[2]
        return f"MqttConfig({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    @property
    def persistent(self) -> bool:
        """The embedded broker ends with the service, so it has no session to keep."""
        return self.persistent_session and self.broker is not None

    def choose_client_id(self) -> str:
        """An outside broker finds the session by this, so there it is the same in every run."""
        if self.broker is None:
            return f"beliefmgr{token_hex(7)}"
        return self.client_id or f"beliefmgr{sha256(Topics(self.prefix).prefix.encode()).hexdigest()[:14]}"

    def outside_address(self) -> Address:
        assert self.broker is not None
        return self.complete(Address.parse(self.broker))
