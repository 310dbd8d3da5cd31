"""Finds out what kills the service, by noting in a file what it is about to work on.

The file is mapped into memory, so a note costs no system call and outlives the process. It holds the key of
the work in hand, and then a key and a count of deaths for each of the latest suspects.
"""

import mmap
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from ..engine import KEY_BYTES, Deaths, Fatal, work_key

MOST_DEATHS = 3  # one may be chance, and a second a supervisor's impatience
MOST_SUSPECTS = 200  # they fit one page of memory
_ENTRY = KEY_BYTES + 1
_SIZE = KEY_BYTES + MOST_SUSPECTS * _ENTRY
_IDLE = bytes(KEY_BYTES)


class DeathLog(Deaths):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        path = folder / "deaths"
        if not path.exists() or path.stat().st_size != _SIZE:
            path.write_bytes(bytes(_SIZE))
        with open(path, "r+b") as file:
            self._map = mmap.mmap(file.fileno(), _SIZE)
        entries = [self._map[at : at + _ENTRY] for at in range(KEY_BYTES, _SIZE, _ENTRY)]
        self._deaths = {entry[:-1]: entry[-1] for entry in entries if entry[-1]}
        self._key = self._map[:KEY_BYTES]
        if self._key != _IDLE:
            self._deaths[self._key] = min(self._deaths.pop(self._key, 0) + 1, MOST_DEATHS)
            self._map[:KEY_BYTES] = self._key = _IDLE
            self._save()

    def begin(self, scene: str, work: Any) -> None:
        key = work_key(scene, work)
        if self._deaths.get(key, 0) >= MOST_DEATHS:
            raise self.refusal(scene, work)
        self._map[:KEY_BYTES] = self._key = key

    def end(self) -> None:
        if self._deaths.pop(self._key, 0):
            self._save()
        self._map[:KEY_BYTES] = self._key = _IDLE

    def refusal(self, scene: str, work: Any) -> Fatal:
        if isinstance(work, dict):
            path = self._folder / f"set-aside-{work_key(scene, work).hex()[:12]}.json"
            with suppress(OSError):  # the log has it too
                path.write_bytes(msgspec.json.encode(work | {"scene": scene}) + b"\n")
        return super().refusal(scene, work)

    def close(self) -> None:
        self._map.close()

    def _save(self) -> None:
        latest = list(self._deaths.items())[-MOST_SUSPECTS:]
        entries = b"".join(key + bytes([count]) for key, count in latest)
        self._map[KEY_BYTES:] = entries.ljust(_SIZE - KEY_BYTES, b"\0")
