"""The `[http]` settings, and what the server needs of whatever it serves."""

from typing import TYPE_CHECKING, Annotated, Protocol

from msgspec import Meta, Struct

from ...mqtt import LOOPBACK

if TYPE_CHECKING:
    from ..engine import Engine, Pipeline
    from ._metrics import Metrics


class HttpConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    host: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.:%-]+$")] = LOOPBACK
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None
    names: tuple[Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]+$")], ...] = ()
    token_file: Annotated[str, Meta(pattern=r"^[^\x00]+$")] | None = None


class Monitored(Protocol):
    """A service or a cluster's worker. Its `engines` may be read only in a job of its `pipeline`."""

    pipeline: "Pipeline"
    metrics: "Metrics"

    @property
    def engines(self) -> list["Engine"]: ...
    @property
    def status(self) -> str: ...
    @property
    def lag(self) -> float: ...
    @property
    def set_aside(self) -> dict[str, str]: ...
