"""Other programs' topics and JSON as our messages: the `[[input]]` settings, the `Mapping` that applies them,
and their subscriptions. The service's intake and the bridge share them.
"""

from typing import TYPE_CHECKING

from ...lazy import on_first_use
from ._config import InputConfig, refuse_feedback

if TYPE_CHECKING:  # these load jmespath or aiomqtt
    from ._mapping import Item, Mapping, arrays
    from ._sender import Parcel, Sender
    from ._subscriptions import Subscriptions

__all__ = ["InputConfig", "Item", "Mapping", "Parcel", "Sender", "Subscriptions", "arrays", "refuse_feedback"]

__getattr__ = on_first_use(
    __name__, _mapping="Item Mapping arrays", _sender="Parcel Sender", _subscriptions="Subscriptions"
)
