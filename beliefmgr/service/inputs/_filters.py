"""MQTT topic filters as sets of topics: which holds which, and which share a topic."""

from collections.abc import Iterable

LONGEST = 65_535  # bytes


def check_filter(text: str) -> None:
    """Raises ValueError."""
    levels = text.split("/")
    if not text or not text.isprintable() or len(text.encode()) > LONGEST:
        raise ValueError(f"`topic` must be an MQTT topic filter, not {text[:60]!r}")
    if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
        raise ValueError(f"`topic` is {text!r}, but + and # must be whole levels, and # must be the last")
    if levels[0] == "$share":
        raise ValueError("`topic` cannot be a shared subscription, which would lose the order of payloads")


def covers(wide: str, narrow: str) -> bool:
    """Whether the filter `wide` matches the topic `narrow`, or all that the filter `narrow` does."""
    if narrow.startswith("$") != wide.startswith("$"):
        return False
    ours, theirs = wide.split("/"), narrow.split("/")
    for position, level in enumerate(ours):
        if level == "#":
            return True
        if position == len(theirs) or theirs[position] == "#" or level not in ("+", theirs[position]):
            return False
    return len(ours) == len(theirs)


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover these and share no topic, since a broker may deliver once for each that matches."""
    kept: list[str] = []
    for new in filters:
        while (other := next((each for each in kept if overlap(each, new)), None)) is not None:
            kept.remove(other)
            new = _union(other, new)
        kept.append(new)
    return kept


def overlap(first: str, second: str) -> bool:
    if first.startswith("$") != second.startswith("$"):
        return False
    shorter, longer = sorted((first.split("/"), second.split("/")), key=len)
    for one, other in zip(shorter, longer, strict=False):
        if "#" in (one, other):
            return True
        if one != other and "+" not in (one, other):
            return False
    return longer[len(shorter) :] in ([], ["#"])


def _union(first: str, second: str) -> str:
    """The narrowest filter that covers both."""
    levels: list[str] = []
    for one, other in zip(first.split("/"), second.split("/"), strict=False):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels if first.count("/") == second.count("/") else [*levels, "#"])
