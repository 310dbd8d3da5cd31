"""The state folder: a SQLite journal of applied messages, and a snapshot of each scene.

This is format 1, which docs/durability.md describes. The store moves bytes and knows nothing of beliefs.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import mkstemp
from typing import Any

from filelock import FileLock, Timeout

from ...mqtt import ServiceError

FORMAT = 1
APPLICATION = 0x626C6D67  # "blmg"
DATABASE = "state.sqlite3"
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
_ROW_SIZE = f"length(messages) + length(scene) + {ROW_OVERHEAD}"


class StateError(ServiceError):
    """The state folder cannot be read or written."""


class Reader:
    """One consistent view of a folder, which a service may be writing to. Use it inside `explained`."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder = folder
        self._db = database

    @property
    def settled(self) -> int:
        """Every journal row up to this one is in a snapshot."""
        return int(self.fact("settled") or 0)

    def fact(self, name: str) -> str | None:
        return dict(self._checked("facts", "name, value")).get(name)

    def last_row(self) -> int:
        return max(self.settled, self._db.execute("SELECT ifnull(max(n), 0) FROM journal").fetchone()[0])

    def covered(self) -> dict[str, int]:
        """For each scene with a snapshot, the last journal row that it includes."""
        return dict(self._checked("snapshots", "scene, covers"))

    def snapshot(self, scene: str) -> bytes | None:
        row = self._db.execute("SELECT CAST(data AS BLOB) FROM snapshots WHERE scene = ?", [scene]).fetchone()
        return None if row is None else row[0]

    def shortened(self) -> set[str]:
        """The scenes whose beliefs the journal alone no longer gives."""
        return {scene for (scene,) in self._checked("shortened", "scene")}

    def rows(self, after: int) -> Iterator[tuple[int, str, bytes | None]]:
        """(n, scene, a JSON array of messages), in order. None stands for messages that are damaged."""
        query = "SELECT n, scene, CAST(messages AS BLOB), crc FROM journal WHERE n > ? ORDER BY n"
        for n, scene, messages, crc in self._db.execute(query, [after]):
            yield n, scene, messages if _signed(n, scene, messages)[-1] == crc else None

    def progress(self) -> list[tuple[str, int, bytes]]:
        return self._checked("progress", "ticket, done, rejected")

    def loss(self, committed: int) -> str | None:
        """SQLite takes a damaged write-ahead log for an unfinished one, and an emptied file for a new one."""
        last, settled = self.last_row(), self.settled
        (present,) = self._db.execute("SELECT count(*) FROM journal WHERE n > ?", [settled]).fetchone()
        missing = max(last, committed) - settled - present
        return f"{missing:,} committed journal rows are missing" if missing else None

    def _checked(self, table: str, columns: str) -> list[Any]:
        rows = self._db.execute(f"SELECT {columns}, crc FROM {table}").fetchall()
        if any(row != _signed(*row[:-1]) for row in rows):
            raise damaged(self.folder, f"a row of {table} fails its checksum")
        return [row[:-1] for row in rows]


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
            self.committed = _read_witness(folder)
            database = sqlite3.connect(folder / DATABASE, isolation_level=None, check_same_thread=False)
            super().__init__(folder, stack.enter_context(closing(database)))
            new = not _check(folder, database)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA fullfsync = ON")  # on macOS, a plain fsync does not reach the disk
            database.execute("PRAGMA journal_size_limit = 8388608")
            if new:
                database.executescript(_SCHEMA)
            self.last = self.last_row()
            (self.size,) = database.execute(f"SELECT ifnull(sum({_ROW_SIZE}), 0) FROM journal").fetchone()
            (folder / "committed").touch()
            self._witness = stack.enter_context(open(folder / "committed", "r+b", buffering=0))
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
        self._db.execute("REPLACE INTO facts VALUES (?, ?, ?)", _signed(name, str(value)))

    def append(self, scene: str, messages: bytes) -> None:
        self.last += 1
        self.size += len(messages) + len(scene) + ROW_OVERHEAD
        self._db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", _signed(self.last, scene, messages))

    def put_snapshot(self, scene: str, data: bytes) -> None:
        """`data` includes all of the scene's journal."""
        self._db.execute("REPLACE INTO snapshots VALUES (?, ?, ?, ?)", [*_signed(scene, self.last), data])

    def shorten(self, scenes: Iterable[str]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO shortened VALUES (?, ?)", map(_signed, scenes))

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
        for table in ("journal", "snapshots", "shortened"):
            self._db.execute(f"DELETE FROM {table}")
        self.size = 0

    def put_progress(self, rows: list[tuple[str, int, bytes]]) -> None:
        self._db.executemany("REPLACE INTO progress VALUES (?, ?, ?, ?)", [_signed(*row) for row in rows])

    def drop_progress(self, tickets: list[str]) -> None:
        self._db.executemany("DELETE FROM progress WHERE ticket = ?", [[ticket] for ticket in tickets])

    def back_up(self) -> Path:
        with explained(self.folder):
            handle, path = mkstemp(".sqlite3", "before-recovery-", self.folder)
            os.close(handle)
            with closing(sqlite3.connect(path)) as copy:
                self._db.backup(copy)
        return Path(path)


@contextmanager
def reading(folder: Path) -> Iterator[Reader]:
    """Raises StateError unless the folder is whole."""
    if not (folder / DATABASE).is_file():
        raise StateError(f"{folder} is not a state folder: it has no {DATABASE}")
    committed = _read_witness(folder)  # first, since a running service moves it on
    with explained(folder, (sqlite3.Error,)):
        address = f"{(folder / DATABASE).resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
            database.execute("BEGIN")
            if not _check(folder, database):
                raise StateError(f"{folder} holds no state yet")
            reader = Reader(folder, database)
            if loss := reader.loss(committed):
                raise damaged(folder, loss)
            yield reader


@contextmanager
def explained(folder: Path, kinds: tuple[type[Exception], ...] = (sqlite3.Error, OSError)) -> Iterator[None]:
    """Turn the failures of the disk and the database into StateError."""
    try:
        yield
    except UnicodeDecodeError:
        raise damaged(folder, "it holds text that is not UTF-8") from None
    except kinds as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise damaged(folder, str(error)) from None
        cause = getattr(error, "strerror", None) or str(error)
        if isinstance(error, FileExistsError):
            cause = "it is a file"
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            cause += "; check the disk's free space and start again. All that was receipted is stored"
        raise StateError(f"cannot use the state folder {folder}: {cause}") from None


def damaged(folder: Path, cause: str) -> StateError:
    return StateError(
        f"the state folder {folder} is damaged ({cause}); restore a backup, or move it away to start afresh"
    )


def _check(folder: Path, database: sqlite3.Connection) -> bool:
    """False for a database that is yet to be made."""
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchall():
        if _read_witness(folder):
            raise damaged(folder, f"{DATABASE} is empty")
        return False
    if application != APPLICATION:
        raise StateError(f"{folder / DATABASE} is another program's database; choose another --state")
    if version > FORMAT:
        raise StateError(
            f"the state folder {folder} has format {version}, and this release reads up to {FORMAT}; "
            "upgrade beliefmgr"
        )
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(folder, verdict.splitlines()[-1])
    return True


def _read_witness(folder: Path) -> int:
    """The last journal row known to be committed. It is written without a sync, so it may lag or be void."""
    try:
        return int((folder / "committed").read_bytes())
    except (FileNotFoundError, ValueError):
        return 0


def _signed(*values: Any) -> tuple[Any, ...]:
    """The values and their checksum, since SQLite checks only its own structure."""
    crc = 0
    for value in values:
        crc = zlib.crc32(value if isinstance(value, bytes) else f"{value}\n".encode(), crc)
    return (*values, crc)
