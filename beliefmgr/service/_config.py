"""What can be set on the service. docs/service.md explains each."""

from msgspec import Struct

from ..identity import Settings
from ._mqtt_config import MqttConfig


class Config(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    mqtt: MqttConfig = MqttConfig()
    identity: Settings = Settings()
