"""Input that a broker sent though the pipeline was full. It waits on disk, and each scene's keeps its order.

Mosquitto 2.0.11 sends far more than its in-flight limit. To stop reading would also stop its confirmations of
what we publish, which the engine waits for. The files have no names and are not synced: nothing in them has
been acknowledged, so after a crash the broker sends it again.
"""

import logging
import shutil
from collections import deque
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import IO, NamedTuple

from .engine import Payload, Pipeline
from .state import StateError

FILE_BYTES = 64 << 20  # a file's space is freed once all of it is read
SPARE_BYTES = 4 * FILE_BYTES  # of the disk, left for the journal

log = logging.getLogger("beliefmgr")


class _Place(NamedTuple):
    file: IO[bytes]
    start: int
    size: int


class Overflow:
    def __init__(self, pipeline: Pipeline, folder: Path | None) -> None:
        self.size = 0  # bytes on disk
        self._pipeline = pipeline
        self._folder = folder
        self._lines: dict[str, deque[Payload]] = {}  # by scene, in the order of their turns
        self._places: dict[Payload, _Place | None] = {}  # None if it had to stay in memory
        self._files: dict[IO[bytes], int] = {}  # with how many payloads each still has; the last is written
        self._warned = False

    def holds(self, payload: Payload) -> bool:
        return payload in self._places

    def submit(self, payload: Payload) -> None:
        """To the pipeline, now or at a later `refill`."""
        if payload.scene not in self._lines and self._has_room(payload.scene):
            self._pipeline.submit(payload)
            return
        self._lines.setdefault(payload.scene, deque()).append(payload)
        try:
            self._places[payload] = self._write(payload.data)
            payload.data = b""
        except OSError as error:
            self._places[payload] = None
            if not self._warned:
                text = "input past intake_bytes waits in memory, since it cannot be put on disk: %s"
                log.warning(text, error.strerror or error, extra={"event": "overflow"})
            self._warned = True

    def refill(self) -> None:
        while scenes := [scene for scene in self._lines if self._has_room(scene)]:
            for scene in filter(self._has_room, scenes):
                line = self._lines.pop(scene)
                payload = line.popleft()
                if line:
                    self._lines[scene] = line
                if place := self._places.pop(payload):
                    payload.data = self._read(place)
                self._pipeline.submit(payload)
        self._warned &= bool(self._lines)

    def _has_room(self, scene: str) -> bool:
        return not (self._pipeline.full and self._pipeline.has_its_share(scene))

    def _write(self, data: bytes) -> _Place:
        file = next(reversed(self._files), None)
        if file is None or file.seek(0, 2) >= FILE_BYTES:
            if shutil.disk_usage(self._folder or gettempdir()).free < SPARE_BYTES:
                raise OSError(f"less than {SPARE_BYTES >> 20} MiB are free")
            file = TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._files[file] = 0
        place = _Place(file, file.tell(), len(data))
        if file.write(data) != len(data):
            raise OSError("the disk is full")
        self._files[file] += 1
        self.size += len(data)
        return place

    def _read(self, place: _Place) -> bytes:
        file, start, size = place
        try:
            file.seek(start)
            data = file.read(size)
        except OSError as error:
            raise StateError(f"cannot read back the input that waited on disk: {error.strerror}") from None
        self.size -= size
        self._files[file] -= 1
        if not self._files[file]:
            del self._files[file]
            file.close()
        return data
