"""Writing a state folder: a SQLite journal of applied messages, and a snapshot of each scene.

The store moves bytes and knows nothing of beliefs.
"""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import mkstemp

from filelock import FileLock, Timeout

from ._deaths import DeathLog
from ._reader import (
    APPLICATION,
    ASIDE,
    DATABASE,
    FORMAT,
    Reader,
    StateError,
    check,
    explained,
    read_witness,
    signed,
)

ROW_OVERHEAD = 32  # bytes that a journal row takes beyond its scene and messages
MOST_TRIMMED = 2_000  # rows at a time, so that no commit is held up for long

_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT, crc INTEGER) WITHOUT ROWID;
CREATE TABLE journal (n INTEGER PRIMARY KEY, scene TEXT, messages BLOB, crc INTEGER);
CREATE TABLE snapshots (scene TEXT PRIMARY KEY, covers INTEGER, crc INTEGER, data BLOB);
CREATE TABLE shortened (scene TEXT PRIMARY KEY, crc INTEGER) WITHOUT ROWID;
CREATE TABLE progress (ticket TEXT PRIMARY KEY, done INTEGER, rejected BLOB, crc INTEGER) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Folders from before these tables are of the same format, and gain them when a service opens them.
_ADDITIONS = """
BEGIN;
CREATE TABLE IF NOT EXISTS resting (scene TEXT PRIMARY KEY, crc INTEGER) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS kept (n INTEGER PRIMARY KEY, kind TEXT, scene TEXT, data BLOB, crc INTEGER);
CREATE INDEX IF NOT EXISTS kept_by_scene ON kept (kind, scene);
COMMIT;
"""
_ROW_SIZE = f"length(messages) + length(scene) + {ROW_OVERHEAD}"


class Store(Reader):
    """The one writer of a folder. Change it inside `transaction`. One thread at a time."""

    def __init__(self, folder: Path) -> None:
        with explained(folder), ExitStack() as stack:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(folder / "lock", timeout=0, thread_local=False))
            except Timeout:
                raise StateError(
                    f"another service is using the state folder {folder}; give this one its own with --state"
                ) from None
            self.committed = read_witness(folder)
            database = sqlite3.connect(folder / DATABASE, isolation_level=None, check_same_thread=False)
            super().__init__(folder, stack.enter_context(closing(database)))
            new = not check(folder, database)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA fullfsync = ON")  # on macOS, a plain fsync does not reach the disk
            database.execute("PRAGMA journal_size_limit = 8388608")
            if new:
                database.executescript(_SCHEMA)
            database.executescript(_ADDITIONS)
            self.last = self.last_row()
            (self.size,) = database.execute(f"SELECT ifnull(sum({_ROW_SIZE}), 0) FROM journal").fetchone()
            (folder / "committed").touch()
            self._witness = stack.enter_context(open(folder / "committed", "r+b", buffering=0))
            self.deaths = stack.enter_context(closing(DeathLog(folder)))
            self.close = stack.pop_all().close

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on the disk when the block ends. After an error, close the store."""
        with explained(self.folder):
            self._db.execute("BEGIN IMMEDIATE")
            yield
            self._db.execute("COMMIT")
            if self.committed != self.last:
                self.committed = self.last
                self._witness.seek(0)
                self._witness.write(b"%020d\n" % self.last)

    def set_fact(self, name: str, value: str | int) -> None:
        self._db.execute("REPLACE INTO facts VALUES (?, ?, ?)", signed(name, str(value)))

    def append(self, scene: str, messages: bytes) -> None:
        self.last += 1
        self.size += len(messages) + len(scene) + ROW_OVERHEAD
        self._db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", signed(self.last, scene, messages))

    def put_snapshot(self, scene: str, data: bytes, resting: bool = False) -> None:
        """`data` includes all of the scene's journal."""
        self._db.execute("REPLACE INTO snapshots VALUES (?, ?, ?, ?)", [*signed(scene, self.last), data])
        if resting:
            self._db.execute("REPLACE INTO resting VALUES (?, ?)", signed(scene))
        else:
            self._db.execute("DELETE FROM resting WHERE scene = ?", [scene])

    def keep(self, kind: str, scene: str, data: bytes) -> int:
        """Returns the row's number, which is above all that are there."""
        row = signed(kind, scene, data)
        return self._db.execute("INSERT INTO kept VALUES (NULL, ?, ?, ?, ?)", row).lastrowid or 0

    def discard(self, kind: str, scene: str, up_to: float = float("inf")) -> None:
        self._db.execute("DELETE FROM kept WHERE kind = ? AND scene = ? AND n <= ?", [kind, scene, up_to])

    def erase(self, scene: str) -> None:
        """Its rows and its snapshot. The journal must be settled, since a gap in the tail is a loss."""
        query = f"SELECT ifnull(sum({_ROW_SIZE}), 0) FROM journal WHERE scene = ?"
        self.size -= self._db.execute(query, [scene]).fetchone()[0]
        for table in ("journal", "snapshots", "shortened", "resting"):
            self._db.execute(f"DELETE FROM {table} WHERE scene = ?", [scene])

    def shorten(self, scenes: Iterable[str]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO shortened VALUES (?, ?)", map(signed, scenes))

    def trim(self, size: int) -> None:
        """Delete some of the oldest settled rows, towards a journal of this size."""
        query = f"SELECT n, scene, {_ROW_SIZE} FROM journal WHERE n <= ? ORDER BY n LIMIT {MOST_TRIMMED}"
        scenes, last = set(), 0
        with closing(self._db.execute(query, [self.settled])) as rows:
            for n, scene, length in rows:
                if self.size <= size:
                    break
                scenes.add(scene)
                last, self.size = n, self.size - length
        self._db.execute("DELETE FROM journal WHERE n <= ?", [last])
        self.shorten(scenes)

    def clear(self) -> None:
        for table in ("journal", "snapshots", "shortened", "resting"):
            self._db.execute(f"DELETE FROM {table}")
        self._db.execute("DELETE FROM kept WHERE kind = ?", [ASIDE])
        self.size = 0

    def put_progress(self, rows: list[tuple[str, int, bytes]]) -> None:
        self._db.executemany("REPLACE INTO progress VALUES (?, ?, ?, ?)", [signed(*row) for row in rows])

    def drop_progress(self, tickets: list[str]) -> None:
        self._db.executemany("DELETE FROM progress WHERE ticket = ?", [[ticket] for ticket in tickets])

    def back_up(self) -> Path:
        with explained(self.folder):
            handle, path = mkstemp(".sqlite3", "before-recovery-", self.folder)
            os.close(handle)
            with closing(sqlite3.connect(path)) as copy:
                self._db.backup(copy)
        return Path(path)
