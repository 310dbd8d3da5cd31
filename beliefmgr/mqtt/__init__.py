"""MQTT for the service, the cluster and the client: addresses, logins, topics, a connection, the loop that
reconnects, and the embedded broker. It knows nothing of beliefs.
"""

from typing import TYPE_CHECKING

from ..lazy import on_first_use
from ._access import Access
from ._address import LOOPBACK, Address, is_loopback
from ._config import MqttConfig
from ._errors import BrokerLost, ServiceError
from ._topics import DEFAULT_PREFIX, NO_SOURCE, Topics

if TYPE_CHECKING:  # these load asyncio, aiomqtt or amqtt
    from ._broker import EmbeddedBroker
    from ._connection import NOT_AUTHORIZED, Connection, Delivery, connect, new_client_id
    from ._fair_broker import FairBroker
    from ._publish import publish_all
    from ._race import cancel_all, heeding_cancellation, race
    from ._reconnect import stay_connected
    from ._retained import retained_tracks, retained_while_online

__all__ = [
    "DEFAULT_PREFIX",
    "LOOPBACK",
    "NOT_AUTHORIZED",
    "NO_SOURCE",
    "Access",
    "Address",
    "BrokerLost",
    "Connection",
    "Delivery",
    "EmbeddedBroker",
    "FairBroker",
    "MqttConfig",
    "ServiceError",
    "Topics",
    "cancel_all",
    "connect",
    "heeding_cancellation",
    "is_loopback",
    "new_client_id",
    "publish_all",
    "race",
    "retained_tracks",
    "retained_while_online",
    "stay_connected",
]

__getattr__ = on_first_use(
    __name__,
    _broker="EmbeddedBroker",
    _connection="Connection Delivery NOT_AUTHORIZED connect new_client_id",
    _fair_broker="FairBroker",
    _publish="publish_all",
    _race="cancel_all heeding_cancellation race",
    _reconnect="stay_connected",
    _retained="retained_tracks retained_while_online",
)
