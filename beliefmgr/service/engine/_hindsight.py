"""Hindsight for subscribers: a smoother beside each scene, fed the messages that the scene applied.

Rules:
- A smoother has beliefs of its own, so nothing that it does or suffers can change the live ones.
- A batch carries the moments that came due, and the pages from which the smoother resumes after them. Whoever
  stores the pages must see to it that those moments are published.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from zlib import crc32

from ... import identity
from ...messages import Message, Update
from ._batch import Batch, Page, notice
from ._deaths import Deaths

if TYPE_CHECKING:
    from ...identity import Scene
    from ...identity.hindsight import ResumableSmoother

_REHEARSAL: list[dict[str, Any]] = [
    {"type": "birth", "t": 0, "track": "a", "identity": "A"},
    {"type": "birth", "t": 0, "track": "b"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "p": 0.25},
    {"type": "observe", "t": 2, "track": "a", "identity": "B"},
    {"type": "death", "t": 3, "track": "b"},
]

log = logging.getLogger("beliefmgr")


def warm_up(lag: float | None, announce: Callable[[str], None]) -> None:
    """Compile all that an engine with this lag will run, so that no message has to wait for that."""
    identity.warm_up(announce)
    if lag is not None:
        from ...identity.hindsight import Smoother

        smoother = Smoother()
        for message in _REHEARSAL:
            smoother.apply(message)
        smoother.flush()


class Hindsight:
    def __init__(self, lag: float | None) -> None:
        self._lag = lag
        self._smoothers: dict[str, ResumableSmoother] = {}
        self._unwritten: set[str] = set()  # the scenes with messages that are on no page
        self._start = ("", 0), b""  # a scene's name and count of messages, and its snapshot

    def prepare(self, scene: "Scene") -> None:
        """Call it before a message is applied, since a smoother starts from the scene as it was."""
        if self._lag is None or scene.name in self._smoothers:
            return
        if self._start[0] != (scene.name, scene.seq):
            self._start = (scene.name, scene.seq), scene.dump()

    def follow(self, name: str, message: Message, batch: Batch, deaths: Deaths) -> None:
        if self._lag is not None:
            self._unwritten.add(name)
            self._attempt(name, message, partial(self._follow, name, message), batch, deaths)

    def finish(self, name: str, batch: Batch, deaths: Deaths) -> None:
        """Send all that is held back, and let the smoother go."""
        if smoother := self._smoothers.get(name):
            self._attempt(name, "flush", smoother.flush, batch, deaths)
            self._drop(name, batch)

    def write_pages(self, batch: Batch) -> None:
        batch.pages += [Page(name, *self._smoothers[name].page()) for name in self._unwritten]
        self._unwritten.clear()

    def resume(
        self, pages: Mapping[str, Sequence[bytes]], scenes: identity.Scenes, batch: Batch, deaths: Deaths
    ) -> None:
        """A smoother that no longer stands where its scene does is finished, and the next starts afresh."""
        for name, own in pages.items():
            if self._lag is None:
                self._drop(name, batch)
                continue
            self._attempt(name, ["resume", crc32(own[-1])], partial(self._resume, name, own), batch, deaths)
            if name in self._smoothers and not (
                name in scenes and self._smoothers[name].mirrors(scenes[name])
            ):
                self.finish(name, batch, deaths)

    def _follow(self, name: str, message: Message) -> list[Update]:
        if name not in self._smoothers:
            from ...identity.hindsight import ResumableSmoother  # loads numba

            assert self._lag is not None
            (_, snapshot), self._start = self._start, (("", 0), b"")
            self._smoothers[name] = ResumableSmoother(self._lag, snapshot)
        return self._smoothers[name].follow(message)

    def _resume(self, name: str, pages: Sequence[bytes]) -> list[Update]:
        from ...identity.hindsight import ResumableSmoother

        assert self._lag is not None
        self._smoothers[name] = ResumableSmoother.resume(self._lag, pages)
        return []

    def _attempt(
        self, name: str, work: Any, job: Callable[[], list[Update]], batch: Batch, deaths: Deaths
    ) -> None:
        try:
            deaths.begin(name, ["hindsight", work])
            batch.history += job()
        except Exception as error:
            log.exception("hindsight failed in the scene %r", name, extra={"event": "fault"})
            reason = f"hindsight failed ({type(error).__name__}), so the moments that it held back are lost"
            batch.alerts.append(notice("hindsight", name, reason))
            self._drop(name, batch)
        finally:
            deaths.end()

    def _drop(self, name: str, batch: Batch) -> None:
        self._smoothers.pop(name, None)
        self._unwritten.discard(name)
        batch.pages.append(Page(name, True, None))
