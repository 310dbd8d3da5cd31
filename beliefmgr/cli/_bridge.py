"""`beliefmgr bridge`."""

import json
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from ..formats import read_config
from ..service import ServiceError
from ._serve import run_until_stopped
from .console import CommandError, note

if TYPE_CHECKING:
    from ..service import BridgeConfig


def bridge(
    config: Annotated[Path, typer.Option(metavar="FILE", help="Settings, in TOML, with [[input]] tables.")],
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Where beliefmgr listens: mqtt://HOST:PORT.")
    ] = None,
    saved: Annotated[
        Path | None,
        typer.Option(
            "--try", metavar="FILE", help="Print the messages for this payload (- for stdin); send nothing."
        ),
    ] = None,
    topic: Annotated[
        str | None, typer.Option("--topic", metavar="TOPIC", help="With --try, the payload's topic.")
    ] = None,
) -> None:
    """Map other programs' MQTT topics to messages for a cluster, or try such a mapping."""
    from ..service import BridgeConfig

    settings = read_config(config, BridgeConfig)
    if not settings.input:
        raise CommandError(f"{config} has no [[input]]")
    if saved is not None:
        _try(settings, saved, topic)
        return
    if topic is not None:
        raise CommandError("--topic goes only with --try")
    if broker is not None:
        settings = replace(settings, mqtt=replace(settings.mqtt, port=None, broker=broker))
    from ..service import Bridge

    try:
        run_until_stopped(Bridge(settings))
    except ServiceError as error:
        raise CommandError(str(error)) from None


def _try(settings: "BridgeConfig", saved: Path, topic: str | None) -> None:
    from ..mqtt import Topics
    from ..service.inputs import Mapping

    limits = settings.identity.limits
    mapping = Mapping(settings.input, Topics(settings.mqtt.prefix), limits)
    filters = list(dict.fromkeys(mapping.filters))
    if topic is None and len(filters) == 1:
        topic = filters[0]
    if topic is None or set(topic) & set("+#"):
        raise CommandError(f"give the payload's own topic with --topic; it must match {' or '.join(filters)}")
    if not mapping.matches(topic):
        raise CommandError(f"no [[input]] matches the topic {topic!r}; they take {', '.join(filters)}")
    with nullcontext(sys.stdin.buffer) if str(saved) == "-" else saved.open("rb") as file:
        mapped = mapping.apply(topic, file.read(limits.payload_bytes + 1), time.time())
    for messages in mapped.messages.values():
        for message in messages:
            # As ASCII, so that a payload cannot drive the terminal.
            sys.stdout.write(json.dumps(message) + "\n")
    for alert in mapped.alerts:
        note(f"beliefmgr: {alert['reason']}")
    if mapped.alerts:
        raise typer.Exit(1)
    if not mapped.messages:
        note("beliefmgr: the mapping skips this payload")
