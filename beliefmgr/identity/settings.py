"""What can be set on a scene. docs/settings.md explains each."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from ..messages import Limits, convert_settings

DEFAULT_SCENE = "default"

Probability = Annotated[float, Meta(ge=0, le=1)]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    surprise: Probability = 0.007
    return_chance: Annotated[float, Meta(ge=0, lt=1)] = 0.2
    forget_after: Annotated[float, Meta(ge=0)] = 600.0
    silence: Annotated[float, Meta(gt=0)] = 300.0
    lateness: Annotated[float, Meta(ge=0)] | None = None
    clock_jump: Annotated[float, Meta(gt=0)] = 600.0
    noise: Annotated[float, Meta(ge=1e-15, le=1e15)] | None = None
    swap_odds: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    smallest_belief: Annotated[float, Meta(ge=0, le=0.01)] = 1e-5
    smallest_shift: Annotated[float, Meta(ge=0, le=1)] = 2e-4
    reach: Annotated[int, Meta(ge=2)] = 128
    limits: Limits = Limits()


_FORMER_DEFAULTS = {"smallest_shift": 3e-4}  # of earlier releases, which stored them as if chosen


def with_new_defaults(settings: Settings) -> Settings:
    """Settings that are equal after this differ only by an upgrade, which nobody asked for as a change."""
    stale = [name for name, former in _FORMER_DEFAULTS.items() if getattr(settings, name) == former]
    return msgspec.structs.replace(settings, **{name: getattr(Settings(), name) for name in stale})


def settings_from(keywords: dict[str, Any]) -> Settings:
    """Raises ValueError, naming the setting at fault."""
    try:
        return convert_settings(msgspec.to_builtins(keywords, enc_hook=_plain_number), Settings)
    except msgspec.ValidationError as error:
        raise ValueError(f"bad setting: {error}") from None


def _plain_number(value: Any) -> Any:
    if hasattr(value, "item"):  # a numpy scalar
        return value.item()
    raise msgspec.ValidationError(f"{value!r} is not a number, text or table")
