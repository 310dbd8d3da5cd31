"""Which scenes an engine has in memory, which are at rest, and which are set aside.

Rules:
- The limit `scenes` counts those in memory. When another needs a place, the empty scene that has been idle
  longest is put to rest: only its snapshot is kept, and its next message wakes it just as it was.
- So whether a scene gets a place depends on the messages alone, and on no clock.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ... import identity
from ...messages import Rejected
from ._deaths import Deaths
from ._stored import Unrestorable, checked_dump, load

if TYPE_CHECKING:
    from ...identity import Scene

# A partition stores these again with each of its snapshots, which must stay quick.
MOST_RESTING_BYTES = 16 << 20


class Holdings:
    def __init__(self, settings: identity.Settings) -> None:
        self.scenes = identity.Scenes(settings)
        self.resting: dict[str, bytes] = {}  # a state folder takes these out, and gives them back
        self.rested_on_disk: Callable[[str], bytes | None] = lambda _: None
        # With the reasons. It is replaced and never changed, so any thread may read it.
        self.aside: dict[str, str] = {}
        self._empty: dict[str, None] = {}  # the longest idle first
        self._absent_counts: Counter[tuple[str, str]] = Counter()  # so that the totals never fall

    def find(self, name: str, deaths: Deaths) -> "Scene":
        """A scene that was not in memory is not, until `keep` or `wake`. Raises Unrestorable."""
        if name in self.scenes:
            return self.scenes[name]
        snapshot = self.resting.get(name) or self.rested_on_disk(name)
        return (
            self.scenes.new(name) if snapshot is None else load(name, snapshot, self.scenes.settings, deaths)
        )

    def make_room(self, name: str, deaths: Deaths) -> list[str]:
        """Returns the scenes that it put to rest. Raises Rejected, and then changes nothing."""
        limit = self.scenes.settings.limits.scenes
        if (needed := len(self.scenes) + 1 - limit) <= 0:
            return []
        snapshots: dict[str, bytes] = {}
        if len(self._empty) >= needed and (
            name in self.resting or self._resting_bytes() < MOST_RESTING_BYTES
        ):
            for other in self._empty:
                with suppress(Unrestorable):  # its next snapshot sets it aside
                    snapshots[other] = checked_dump(self.scenes[other], deaths)
                if len(snapshots) == needed:
                    for rested in snapshots:
                        self.drop(rested)
                    self.resting |= snapshots
                    return list(snapshots)
        raise Rejected(f"there is no room for the new `scene` {name!r}; the limit scenes is {limit}")

    def keep(self, scene: "Scene") -> None:
        """Call it for a scene that was restored, and after each message."""
        self.scenes[scene.name] = scene
        self._empty.pop(scene.name, None)
        if scene.empty:
            self._empty[scene.name] = None

    def wake(self, scene: "Scene") -> None:
        self._absent_counts.subtract(scene.counts)
        self.resting.pop(scene.name, None)
        self.keep(scene)

    def drop(self, name: str) -> list[str]:
        """Forget the scene, wherever it is. Returns its live tracks."""
        self.resting.pop(name, None)
        self._empty.pop(name, None)
        if name in self.aside:
            self.aside = {other: reason for other, reason in self.aside.items() if other != name}
        if (scene := self.scenes.pop(name, None)) is None:
            return []
        self._absent_counts.update(scene.counts)
        return list(scene.tracks)

    def counts(self) -> Counter[tuple[str, str]]:
        total = self._absent_counts.copy()
        for scene in self.scenes.values():
            total.update(scene.counts)
        return total

    def _resting_bytes(self) -> int:
        return sum(map(len, self.resting.values()))
