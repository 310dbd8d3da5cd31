"""The running service: joins engine/, state/ and http/ to a broker through an intake and an outbox.

It offers the `Service` and its `Config`, the outbox and logs that a cluster's workers use too, and the
`Bridge` that applies inputs/ in front of a cluster.
"""

from typing import TYPE_CHECKING

from ..lazy import on_first_use
from ..mqtt import ServiceError
from ._config import BridgeConfig, Config

if TYPE_CHECKING:  # these load asyncio or aiomqtt
    from ._bridge import Bridge
    from ._logs import JsonFormatter, RejectionLog
    from ._outbox import Outbox
    from ._service import Service, running

__all__ = [
    "Bridge",
    "BridgeConfig",
    "Config",
    "JsonFormatter",
    "Outbox",
    "RejectionLog",
    "Service",
    "ServiceError",
    "running",
]

__getattr__ = on_first_use(
    __name__,
    _bridge="Bridge",
    _logs="JsonFormatter RejectionLog",
    _outbox="Outbox",
    _service="Service running",
)
