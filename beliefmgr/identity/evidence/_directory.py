"""The names that a scene has met, each under its first spelling, and its roster."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from operator import add
from typing import Any, Self

from msgspec.structs import replace

from ...messages import Birth, Count, Death, Enrol, Fuse, Leave, Message, Mix, Observe, Positions, Roster

SPARE_NAMES = 2000  # remembered beyond those in use, so that a returning name is not taken for a new one
_PADDING = "\0\ufeff\u200b" + "".join(filter(str.isspace, map(chr, range(0x3001))))
_NAMELESS, _NAMING = {Positions, Mix, Death}, {Observe, Birth, Enrol}


def _key(name: str) -> str:
    return name.strip(_PADDING) or name


class Directory:
    def __init__(self, spellings: Iterable[str] = (), roster: Iterable[str] = (), most: int = 0) -> None:
        self._spellings = {_key(name): name for name in spellings}  # oldest first
        self._listed = {_key(name): name for name in roster}  # replaced, never changed in place
        self.closed = bool(self._listed)
        self._most = most or SPARE_NAMES

    def state(self) -> dict[str, Any]:
        return {"spellings": list(self._spellings.values()), "roster": self.roster, "most": self._most}

    def copy(self) -> Self:
        twin = copy(self)
        twin._spellings = self._spellings.copy()
        return twin

    @property
    def roster(self) -> list[str]:
        return list(self._listed.values())

    def __len__(self) -> int:
        return len(self._listed or self._spellings)

    def __contains__(self, name: str) -> bool:
        known = self._listed or self._spellings
        return name in known or _key(name) in known

    def allows(self, name: str) -> bool:
        return not self._listed or _key(name) in self._listed

    def spelling(self, name: str) -> str:
        key = _key(name)
        return self._spellings.get(key) or self._listed.get(key, name)

    def enlist(self, names: Iterable[str]) -> None:
        listed: dict[str, str] = {}
        for name in names:
            listed.setdefault(_key(name), self.spelling(name))
        self._listed, self.closed = listed, bool(listed)

    def respell(self, message: Message) -> tuple[Message, list[str]]:
        """The message with each identity under its first spelling, and the identities to `meet`."""
        kind = type(message)
        if kind in _NAMELESS:
            return message, []
        if kind in _NAMING and (given := message.identity) is not None:  # type: ignore[union-attr]
            if self._spellings.get(given) == given:
                return message, []
            name = self.spelling(given)
            return message if name == given else replace(message, identity=name), [name]
        if type(message) is Observe and message.likelihood is None:
            return message, []
        return self._respell_many(message)

    def _respell_many(self, message: Message) -> tuple[Message, list[str]]:
        met: dict[str, str] = {}

        def spell(name: str) -> str:
            return met.setdefault(_key(name), self.spelling(name))

        def merged(values: Mapping[str, float], join: Callable[[float, float], float]) -> dict[str, float]:
            result: dict[str, float] = {}
            for name, value in values.items():
                result[spell(name)] = join(result.get(spell(name), 0.0), value)
            return result

        match message:
            case Observe(likelihood=scores) if scores:
                message = replace(message, likelihood=merged(scores, max))
            case Birth(belief=belief) | Leave(belief=belief) if belief:
                message = replace(message, belief=merged(belief, add))
            case Fuse(beliefs=beliefs):
                message = replace(message, beliefs={track: merged(b, add) for track, b in beliefs.items()})
            case Count(identities=names) | Roster(identities=names):
                message = replace(message, identities=tuple(dict.fromkeys(map(spell, names))))
        return message, [] if isinstance(message, Roster) else list(met.values())

    def meet(self, names: Iterable[str], in_use: Callable[[str], bool]) -> None:
        for name in names:
            self._spellings.setdefault(_key(name), name)
        if len(self._spellings) > self._most:
            unused = [key for key, name in self._spellings.items() if not in_use(name)]
            for key in unused[: -SPARE_NAMES // 2]:
                del self._spellings[key]
            self._most = len(self._spellings) * 5 // 4 + SPARE_NAMES // 2
