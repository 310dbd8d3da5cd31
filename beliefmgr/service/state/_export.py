"""A state folder as a stream that `replay` reads.

A scene whose history is whole is written as its messages. Any other starts with its snapshot.
"""

from collections.abc import Callable, Iterator

import msgspec

from ... import identity
from ...formats import snapshot_lines
from ._recovery import same_revision, stored_settings
from ._store import Reader, damaged


def export(reader: Reader, note: Callable[[str], None]) -> Iterator[bytes]:
    """JSON Lines. `note` hears of every way in which they are less than the plain, whole history."""
    settings, covered = stored_settings(reader), reader.covered()
    shortened = reader.shortened() if same_revision(reader) else set(covered)
    if shortened:
        note(f"{len(shortened):,} scenes start from a snapshot, which stands for their earlier messages")
    for name in sorted(shortened):
        data = reader.snapshot(name) or b""
        try:
            identity.Scene.load(data)
        except ValueError as error:
            raise damaged(reader.folder, f"the snapshot of the scene {name!r}: {error}") from None
        yield from snapshot_lines(name, data)
    begun, count = set(shortened), 0
    for n, name, messages in reader.rows(after=0):
        if messages is None:
            raise damaged(reader.folder, f"journal row {n}")
        if name in shortened and n <= covered[name]:
            continue
        if name not in begun and settings != identity.Settings():
            yield from snapshot_lines(name, identity.Scene(name, settings).dump())  # it carries the settings
        begun.add(name)
        for message in msgspec.json.decode(messages):
            count += 1
            yield msgspec.json.encode(message | {"scene": name}) + b"\n"
    if count and not same_revision(reader):
        note("another release wrote these messages, and this one may compute other beliefs from them")
    note(f"exported {count:,} messages of {len(begun):,} scenes")
