"""What a cluster's parts are called in NATS, and how NATS spells an MQTT topic as a subject."""

import re
from hashlib import sha256
from urllib.parse import quote

from ...mqtt import ServiceError, Topics

RETAINED_STREAM = "$MQTT_rmsgs"  # where NATS keeps retained messages; we only read it
RETAINED_PREFIX = "$MQTT.rmsgs."
_UNFIT = re.compile("[\x00-\x20\x7f+#/\ufffd]")


class Names:
    """Each topic prefix is a cluster of its own."""

    def __init__(self, prefix: str) -> None:
        self.topics = Topics(prefix)
        prefix = self.topics.prefix
        if "" in prefix.split("/") or re.search(r"[\s*>{}]", prefix):
            raise ServiceError(
                f"a cluster's `prefix` cannot have an empty level, a space or any of * > {{ }}: {prefix!r}"
            )
        self.stream = f"beliefmgr-{sha256(prefix.encode()).hexdigest()[:8]}"
        self.records, self.workers, self.snapshots = (
            f"{self.stream}-{part}" for part in ("records", "workers", "snapshots")
        )
        self.inputs = f"{subject(prefix)}.*.in"
        self.asks = f"{subject(prefix)}.*.ask.*"

    def stored_inputs(self, partitions: int) -> str:
        """The stream's subject transform of `inputs`."""
        return f"{self.stream}.{{{{partition({partitions},1)}}}}.{{{{wildcard(1)}}}}"

    def partition(self, number: int) -> str:
        return f"{self.stream}.{number}.*"

    def input_topic(self, stored_subject: str) -> str:
        """The topic as its sender spelled it, but with what we could not publish on percent-encoded."""
        level = topic(stored_subject.rpartition(".")[2])
        return f"{self.topics.prefix}/{_UNFIT.sub(_encoded, level)}/in"

    def ask_topic(self, ask_subject: str) -> str | None:
        """None if we could not publish the answer."""
        found = topic(ask_subject)
        return found if self.topics.is_ask(found) and not _UNFIT.search(found.replace("/", "")) else None

    def is_usual(self, stored_subject: str, scene: str) -> bool:
        """Whether the sender spelled the scene as we do, so that the message is in the scene's partition."""
        return stored_subject.rpartition(".")[2] == subject(self.topics.of_scene(scene)).rpartition(".")[2]

    def partition_of(self, scene: str, partitions: int) -> int:
        """What the transform gives: 32-bit FNV-1a of the scene's token."""
        digest = 0x811C9DC5
        for byte in subject(self.topics.of_scene(scene)).rpartition(".")[2].encode():
            digest = (digest ^ byte) * 0x01000193 & 0xFFFFFFFF
        return digest % partitions


def _encoded(found: re.Match[str]) -> str:
    """U+FFFD stands for bytes that were not UTF-8, and %FF is not either."""
    return "%FF" if found[0] == "\ufffd" else quote(found[0], safe="")


def subject(topic: str) -> str:
    return ".".join(level.replace(".", "//") or "/" for level in topic.split("/"))


def topic(subject: str) -> str:
    return "/".join("" if token == "/" else token.replace("//", ".") for token in subject.split("."))
