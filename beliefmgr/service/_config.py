"""What can be set on the service. docs/service.md explains each."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..identity import Settings
from ..mqtt import MqttConfig, Topics
from .http import HttpConfig
from .inputs import InputConfig, refuse_feedback


class StateConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    folder: Annotated[str, Meta(pattern=r"^[^\x00]+$")] | None = None
    journal_bytes: Annotated[int, Meta(ge=1024)] = 64 << 20

    def path(self, config_file: Path | None) -> Path:
        """A relative folder is beside the settings file, so that it is the same from any directory."""
        if self.folder is None:
            from platformdirs import user_data_path

            return user_data_path("beliefmgr", appauthor=False) / "state"
        return (config_file.parent if config_file else Path()) / Path(self.folder).expanduser()


class LogConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    format: Literal["text", "json"] = "text"


class HindsightConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    lag: Annotated[float, Meta(ge=0, le=1e9)] | None = None  # seconds


class Config(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    mqtt: MqttConfig = MqttConfig()
    state: StateConfig = StateConfig()
    http: HttpConfig = HttpConfig()
    log: LogConfig = LogConfig()
    hindsight: HindsightConfig = HindsightConfig()
    identity: Settings = Settings()
    input: tuple[InputConfig, ...] = ()

    def __post_init__(self) -> None:
        refuse_feedback(self.input, Topics(self.mqtt.prefix))


class BridgeConfig(Config, frozen=True, kw_only=True, forbid_unknown_fields=True):
    bus: MqttConfig | None = None  # where the inputs' topics are, if not on the broker of `mqtt`
