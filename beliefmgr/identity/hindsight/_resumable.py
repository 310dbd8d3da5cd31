"""A smoother that goes on after a crash from what it wrote down.

The tape itself is never stored. The first page holds a snapshot of the scene from before every moment that is
yet to be sent, and each page holds the messages since the page before. Applying those makes the tape again.
A newer snapshot is held ready, and becomes the first page once the moments before it have gone out.
"""

from collections.abc import Sequence
from typing import Self

import msgspec

from ...messages import Message, Rejected, Update, parse
from .. import REVISION, Scene
from ._scene import RecordedScene
from ._smoother import Smoother

LEAST_BETWEEN_SNAPSHOTS = 256  # messages, so that a short lag does not take one for each


class _Page(msgspec.Struct):
    revision: int
    messages: bytes  # a JSON array
    sent: int
    snapshot: bytes | None = None
    step: int = 0  # the number of the step that the snapshot's tape starts from


class ResumableSmoother(Smoother):
    def __init__(self, lag: float, snapshot: bytes, step: int | None = None) -> None:
        super().__init__(lag)
        self._scene = RecordedScene.load(snapshot)
        self._sent = step = self._scene.start_tape(step)
        self._same_rules = True
        self._start: tuple[bytes, int] | None = snapshot, step  # until it is on a page
        self._unwritten: list[Message] = []
        self._since_start = 0  # messages
        self._next: tuple[bytes, int] | None = None
        self._since_next: list[Message] = []

    @classmethod
    def resume(cls, lag: float, pages: Sequence[bytes]) -> Self:
        first, *_ = read = [msgspec.msgpack.decode(page, type=_Page) for page in pages]
        self = cls(lag, first.snapshot or b"", first.step)
        scene, self._start, self._same_rules = self._scene, None, first.revision == REVISION
        for item in (item for page in read for item in msgspec.json.decode(page.messages)):
            self._since_start += 1
            try:
                scene.step(parse(item, scene.settings.limits), journalled=True)
            except Rejected:
                self._same_rules = False
        self._sent = self._forgotten = read[-1].sent
        self._waiting_since = next((step.t for step in self._tape() if step.seq > self._sent), float("inf"))
        return self

    def mirrors(self, scene: Scene) -> bool:
        """Whether it has had just the messages that the scene has, under the same rules."""
        return self._same_rules and (self._scene.seq, self._scene.settings) == (scene.seq, scene.settings)

    def follow(self, message: Message) -> list[Update]:
        """Take a message that the live scene has applied, and return the updates that are due."""
        self._scene.step(message, journalled=True)
        updates = self._due()
        self._unwritten.append(message)
        self._since_start += 1
        if self._next is not None:
            self._since_next.append(message)
        elif self._since_start >= LEAST_BETWEEN_SNAPSHOTS:
            self._next = self._scene.dump(), self._scene.settled_step
        if self._next is not None and self._next[1] <= self._sent:
            self._start, self._unwritten, self._since_start = self._next, self._since_next, 0
            self._next, self._since_next = None, []
        return updates

    def page(self) -> tuple[bool, bytes]:
        """Whether it replaces all earlier pages, and the page. It counts every update so far as sent."""
        page = _Page(REVISION, msgspec.json.encode(self._unwritten), self._sent, *(self._start or ()))
        self._start, self._unwritten = None, []
        return page.snapshot is not None, msgspec.msgpack.encode(page)
