"""The topics under one prefix. Names are percent-encoded, so that any name is exactly one level."""

from functools import lru_cache
from urllib.parse import quote, unquote

from ..messages import Limits, Rejected, name

DEFAULT_PREFIX = "beliefmgr"
NO_SOURCE = "default"


class Topics:
    def __init__(self, prefix: str = DEFAULT_PREFIX) -> None:
        self.prefix = prefix.rstrip("/")
        if not self.prefix or prefix.startswith("$") or set(prefix) & set("+#") or not prefix.isprintable():
            raise ValueError(f"`prefix` must be a topic without +, # or a leading $, not {prefix!r}")
        self.status = f"{self.prefix}/status"
        self.all_inputs = f"{self.prefix}/+/in"
        self.all_asks = f"{self.prefix}/+/ask/+"
        self.all_tracks = f"{self.prefix}/+/tracks/+"

    def of_scene(self, scene: str) -> str:
        return f"{self.prefix}/{_level(scene)}"

    def input(self, scene: str) -> str:
        return f"{self.of_scene(scene)}/in"

    def track(self, scene: str, track: str) -> str:
        return f"{self.of_scene(scene)}/tracks/{_level(track)}"

    def receipts(self, scene: str, source: str | None) -> str:
        return f"{self.of_scene(scene)}/receipts/{_level(source or NO_SOURCE)}"

    def history(self, scene: str) -> str:
        return f"{self.of_scene(scene)}/history"

    def alerts(self, scene: str) -> str:
        return f"{self.of_scene(scene)}/alerts"

    def alerts_beside(self, input_topic: str) -> str:
        """Where to complain of an input topic whose scene cannot be read."""
        return input_topic.removesuffix("in") + "alerts"

    def ask(self, scene: str, reader: str) -> str:
        return f"{self.of_scene(scene)}/ask/{_level(reader)}"

    def is_ask(self, topic: str) -> bool:
        return "/ask/" in topic and topic.rsplit("/", 3)[::2] == [self.prefix, "ask"]

    def scene_under(self, topic: str) -> str:
        """The scene of any topic below the prefix, unchecked."""
        return unquote(topic[len(self.prefix) + 1 :].partition("/")[0])

    def picture_beside(self, ask_topic: str) -> str:
        scene, _, reader = ask_topic.rsplit("/", 2)
        return f"{scene}/picture/{reader}"

    def is_input(self, topic: str) -> bool:
        return topic.endswith("/in") and topic.rsplit("/", 2)[0] == self.prefix

    def track_of(self, topic: str) -> tuple[str, str] | None:
        """The scene and track, if this is a track's topic as we would spell it."""
        scene, _, track = map(unquote, topic.rsplit("/", 3)[1:])
        return (scene, track) if self.track(scene, track) == topic else None

    def scene_of(self, input_topic: str, limits: Limits) -> str:
        """Raises Rejected if the topic's scene is not a name."""
        try:
            return name(unquote(input_topic.rsplit("/", 2)[1], errors="strict"), "scene", limits)
        except UnicodeDecodeError:
            raise Rejected("`scene` in the topic is not percent-encoded UTF-8") from None


@lru_cache(maxsize=4096)
def _level(text: str) -> str:
    return quote(text, safe="")
