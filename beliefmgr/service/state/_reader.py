"""Reading a state folder, of format 1. Every row is checked.

Files:
- state.sqlite3, with -wal and -shm: the database, whose `user_version` is the format.
- committed: the last journal row's number, which reveals a lost end.
- deaths: digests of the work in hand, and of work that killed the process.
- lock: empty; the service locks it.

What a row of each table holds, beside a CRC-32:
- journal: a JSON array of one scene's applied messages.
- snapshots: a scene's state, and the last journal row that it covers.
- facts: the `settings`, the `revision` of the rules, or the row up to which all is `settled` in snapshots.
- shortened: a scene whose beliefs the journal alone no longer gives.
- resting: a scene that is at rest.
- kept: a scene that is set aside, or unfinished hindsight.
- progress: how much of a payload was applied, in case the broker repeats it.
"""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...mqtt import ServiceError

FORMAT = 1
APPLICATION = 0x626C6D67  # "blmg"
DATABASE = "state.sqlite3"
ASIDE, HINDSIGHT, UNSENT = "aside", "hindsight", "unsent"  # the kinds in `kept`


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

    def covered(self, only: str | None = None) -> dict[str, int]:
        """For each scene with a snapshot, or `only` one, the last journal row that it includes."""
        return dict(self._checked("snapshots", "scene, covers", scene=only))

    def resting(self) -> set[str]:
        """The scenes that were at rest as of their snapshots."""
        return {scene for (scene,) in self._checked("resting", "scene")} if self._has("resting") else set()

    def kept(self, kind: str) -> dict[str, list[bytes]]:
        """By scene, oldest first."""
        found: dict[str, list[bytes]] = {}
        for its_kind, scene, data in self._checked("kept", "kind, scene, data") if self._has("kept") else ():
            if its_kind == kind:
                found.setdefault(scene, []).append(data)
        return found

    def past(self, scene: str) -> list[bytes] | None:
        """The rows that the scene's snapshot covers, unless some are gone or may be damaged."""
        past, covers = [], self.covered(scene).get(scene, 0)
        if not covers or scene in self.shortened():
            return None
        for n, name, messages in self.rows(after=0):
            if messages is None:
                return None
            if name == scene and n <= covers:
                past.append(messages)
        return past or None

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
            yield n, scene, messages if signed(n, scene, messages)[-1] == crc else None

    def progress(self) -> list[tuple[str, int, bytes]]:
        return self._checked("progress", "ticket, done, rejected")

    def loss(self, committed: int) -> str | None:
        """SQLite takes a damaged write-ahead log for an unfinished one, and an emptied file for a new one."""
        last, settled = self.last_row(), self.settled
        (present,) = self._db.execute("SELECT count(*) FROM journal WHERE n > ?", [settled]).fetchone()
        missing = max(last, committed) - settled - present
        return f"{missing:,} committed journal rows are missing" if missing else None

    def _has(self, table: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table]).fetchone())

    def _checked(self, table: str, columns: str, scene: str | None = None) -> list[Any]:
        condition, values = ("", []) if scene is None else ("WHERE scene = ?", [scene])
        rows = self._db.execute(f"SELECT {columns}, crc FROM {table} {condition}", values).fetchall()
        if any(row != signed(*row[:-1]) for row in rows):
            raise damaged(self.folder, f"a row of {table} fails its checksum")
        return [row[:-1] for row in rows]


@contextmanager
def reading(folder: Path) -> Iterator[Reader]:
    """Raises StateError unless the folder is whole."""
    if not (folder / DATABASE).is_file():
        raise StateError(f"{folder} is not a state folder: it has no {DATABASE}")
    committed = read_witness(folder)  # first, since a running service moves it on
    with explained(folder, (sqlite3.Error,)):
        address = f"{(folder / DATABASE).resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
            database.execute("BEGIN")
            if not check(folder, database):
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


def check(folder: Path, database: sqlite3.Connection) -> bool:
    """False for a database that is yet to be made."""
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchall():
        if read_witness(folder):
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


def read_witness(folder: Path) -> int:
    """The last journal row known to be committed. It is written without a sync, so it may lag or be void."""
    try:
        return int((folder / "committed").read_bytes())
    except (FileNotFoundError, ValueError):
        return 0


def signed(*values: Any) -> tuple[Any, ...]:
    """The values and their checksum, since SQLite checks only its own structure."""
    crc = 0
    for value in values:
        crc = zlib.crc32(value if isinstance(value, bytes) else f"{value}\n".encode(), crc)
    return (*values, crc)
