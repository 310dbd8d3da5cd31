"""A state folder as a stream that `replay` reads.

A scene whose history is whole is written as its messages. Any other starts with its snapshot.

History is not whole once a scene has outgrown the journal, has other than the default settings, or has had a
`clock` alert or a change of settings or rules.
"""

from collections.abc import Callable, Iterator

import msgspec

from ... import identity
from ...formats import snapshot_lines
from ..engine import Deaths, load
from ._reader import ASIDE, Reader, damaged
from ._recovery import same_revision, stored_settings


def export(reader: Reader, note: Callable[[str], None]) -> Iterator[bytes]:
    """JSON Lines. `note` hears of every way in which they are less than the plain, whole history."""
    settings, covered, incomplete = stored_settings(reader), reader.covered(), reader.shortened()
    shortened, lost = set(), set()
    for name in sorted(incomplete if same_revision(reader) else covered):
        snapshot = reader.snapshot(name) or b""
        try:
            if identity.Scene.load(snapshot).settings != settings:  # it was at rest when they changed
                snapshot = load(name, snapshot, settings, Deaths()).dump()
        except Exception as error:
            if name in incomplete:
                lost.add(name)
                note(f"the scene {name!r} is left out, since its snapshot cannot be read: {error}")
        else:
            shortened.add(name)
            yield from snapshot_lines(name, snapshot)
    if shortened:
        note(f"{len(shortened):,} scenes start from a snapshot, which stands for their earlier messages")
    for name in reader.kept(ASIDE):
        note(f"the scene {name!r} is left out, since it is set aside")
    begun, count = set(shortened), 0
    for n, name, messages in reader.rows(after=0):
        if messages is None:
            raise damaged(reader.folder, f"journal row {n}")
        if name in lost or (name in shortened and n <= covered[name]):
            continue
        if name not in begun and settings != identity.Settings():
            yield from snapshot_lines(name, identity.Scene(name, settings).dump())  # it carries the settings
        begun.add(name)
        for message in msgspec.json.decode(messages):
            count += 1
            yield msgspec.json.encode(message | {"scene": name}) + b"\n"
    if count and not same_revision(reader):
        note("another release wrote these messages, and this one may compute other beliefs from them")
    if len(begun) > settings.limits.scenes:
        note(f"with those at rest there are {len(begun):,} scenes, so raise the limit scenes for `replay`")
    note(f"exported {count:,} messages of {len(begun):,} scenes")
