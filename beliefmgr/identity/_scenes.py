"""Many scenes, each made when its first message is applied."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..messages import Message, Rejected
from .outcome import Outcome
from .settings import DEFAULT_SCENE, Settings

if TYPE_CHECKING:
    from ._scene import Scene


class Scenes(dict[str, "Scene"]):
    def __init__(self, settings: Settings, make: "Callable[[str, Settings], Scene] | None" = None) -> None:
        self.settings, self._make = settings, make

    def new(self, name: str) -> "Scene":
        """An empty scene, which is not kept."""
        from ._scene import Scene  # loads numba

        return (self._make or Scene)(name, self.settings)

    def step(
        self, message: Message, name: str | None = None, journalled: bool = False
    ) -> "tuple[Scene, Outcome]":
        """Apply a message to the scene `name`, or else to its own. A rejected one leaves no scene behind."""
        name = name or message.scene or DEFAULT_SCENE
        scene = self.get(name)
        if scene is None:
            if len(self) >= (limit := self.settings.limits.scenes):
                raise Rejected(f"there is no room for the new `scene` {name!r}; the limit scenes is {limit}")
            scene = self.new(name)
        outcome = scene.step(message, journalled)
        self[name] = scene
        return scene, outcome
