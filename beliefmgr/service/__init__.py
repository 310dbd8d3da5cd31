"""The running service: joins engine/, state/ and http/ to a broker through an intake and an outbox.

It offers the `Service` and its `Config`, the outbox and logs that a cluster's workers use too, and the
`Bridge` that applies inputs/ in front of a cluster.

One message's way:
1. mqtt/ receives a payload, and the intake queues it for the engine's thread.
2. The `Engine` splits it, and `messages.parse` checks each message.
3. The `Scene` drops a repeat. With `lateness`, its timeline puts the message in order.
4. The `Filter` passes it to the handler of its type. A frame goes to motion/, which says how objects may have
   moved between tracks. Evidence goes to its module in evidence/, which pins and projects a block of the
   matrix and returns it as a `Finding`.
5. The filter writes the result and revises the labels. Nothing is written earlier, so a rejection changes
   nothing.
6. The journal commits the batch. Only then does the outbox publish its updates, alerts and receipts.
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
