"""From a state folder back to scenes: each one's snapshot, then its part of the journal's tail.

A scene that fails is set aside, and one that was set aside is tried again. Damage that cannot be laid at one
scene's door is a doubt. The caller decides whether to go on despite it.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import msgspec

from ... import identity
from ..engine import Alert, BadSnapshot, Deaths, Stored, Unrestorable, rebuild
from ._reader import ASIDE, Reader, damaged

if TYPE_CHECKING:
    from ...identity import Scene

log = logging.getLogger("beliefmgr")


@dataclass
class Recovered:
    scenes: dict[str, "Scene"] = field(default_factory=dict)
    replayed: set[str] = field(default_factory=set)  # the scenes that their snapshots no longer give
    altered: set[str] = field(default_factory=set)  # those that the journal no longer gives either
    ended: list[tuple[str, str]] = field(default_factory=list)  # (scene, track), in the tail
    applied: int = 0  # messages of the tail
    mended: bool = False  # whether a message or a snapshot was left out
    aside: dict[str, tuple[Stored, str]] = field(default_factory=dict)  # with the reason
    alerts: list[Alert] = field(default_factory=list)


def stored_settings(reader: Reader) -> identity.Settings:
    try:
        return msgspec.json.decode(reader.fact("settings") or "{}", type=identity.Settings)
    except msgspec.DecodeError as error:
        raise damaged(reader.folder, f"its settings cannot be read: {error}") from None


def stored_revision(reader: Reader) -> int:
    return int(reader.fact("revision") or identity.REVISION)


def same_revision(reader: Reader) -> bool:
    return stored_revision(reader) == identity.REVISION


def stored_scene(reader: Reader, name: str, doubt: Callable[[str], None]) -> Stored:
    tail = _tails(reader, doubt, reader.covered(name)).get(name, [])
    return Stored(stored_settings(reader), stored_revision(reader), reader.snapshot(name), tail)


def recover(
    reader: Reader,
    doubt: Callable[[str], None],
    deaths: Deaths | None = None,
    *,
    salvage: bool = False,
    resting: bool = True,
) -> Recovered:
    """If `doubt` returns, what it was told of is left out. With `salvage`, it hears of scenes that fail too.

    The scenes at rest are loaded only with `resting`.
    """
    result, settings, revision = Recovered(), stored_settings(reader), stored_revision(reader)
    if revision > identity.REVISION:
        doubt("a newer release, which computes other beliefs, has used the folder (upgrade beliefmgr)")
    deaths, despite = deaths or Deaths(), doubt if salvage else None
    covered = reader.covered()
    tails, skipped = _tails(reader, doubt, covered), set() if resting else reader.resting()
    for name in covered | tails:
        if name in tails or name not in skipped:
            stored = Stored(settings, revision, reader.snapshot(name), tails.get(name, []))
            _restore(name, stored, result, deaths, despite, reader)
    for name, (record,) in reader.kept(ASIDE).items():
        _restore(name, Stored.decode(record), result, deaths, despite, None)
        if name in result.scenes:
            result.scenes[name].reconfigure(settings)
            result.replayed.add(name)
            result.altered.add(name)
    if revision < identity.REVISION:
        text = (
            "an older release wrote %s: its snapshots are kept, "
            "and the %d messages after them were applied under this release's rules"
        )
        extra = {"event": "upgraded", "messages": result.applied}
        log.warning(text, reader.folder, result.applied, extra=extra)
    return result


def _restore(
    name: str,
    stored: Stored,
    result: Recovered,
    deaths: Deaths,
    despite: Callable[[str], None] | None,
    journal: Reader | None,
) -> None:
    try:
        try:
            rebuilt = rebuild(name, stored, deaths, despite)
        except BadSnapshot:
            if journal is None or (past := journal.past(name)) is None:
                raise
            stored.past = past
            rebuilt = rebuild(name, stored, deaths, despite)
    except Unrestorable as error:
        if despite:
            despite(str(error))
        else:
            result.aside[name] = stored, str(error)
        return
    result.scenes[name] = rebuilt.scene
    if stored.tail or rebuilt.repaired:
        result.replayed.add(name)
    if rebuilt.left_out:
        result.altered.add(name)
    result.mended |= bool(rebuilt.left_out or rebuilt.repaired)
    result.applied += rebuilt.applied
    result.ended += [(name, track) for track in rebuilt.ended]
    result.alerts += rebuilt.alerts


def _tails(reader: Reader, doubt: Callable[[str], None], covered: dict[str, int]) -> dict[str, list[bytes]]:
    tails: dict[str, list[bytes]] = {}
    for n, name, messages in reader.rows(after=reader.settled):
        if messages is None:
            doubt(f"journal row {n} is damaged")
        elif n > covered.get(name, 0):
            tails.setdefault(name, []).append(messages)
    return tails
