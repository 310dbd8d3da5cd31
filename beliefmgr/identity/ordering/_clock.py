"""A scene's present time, told by its messages alone, so that one wrong clock cannot set it.

The present is the latest time seen, except that a jump of more than `clock_jump` seconds is believed only
once a second source agrees, or after a long run of such messages. If instead a message still keeps the
old time, the source that jumped is *skewed*: its messages count as sent when they arrive.
"""

from enum import Enum, auto

from msgspec import Struct

LONG_RUN = 1000  # messages
MOST_SKEWED = 1000  # sources


class Timing(Enum):
    TRUSTED = auto()
    SKEWED = auto()  # this message's time is wrong
    REFUTES = auto()  # the times ahead of this message's were wrong


class Clock(Struct, frozen=True):
    """Sources are by name, with "" for none."""

    now: float | None = None
    only_source: str | None = None  # until a second one is heard
    jumped: str | None = None  # the source whose jump is not believed yet
    run: int = 0  # messages ahead since the last that was not
    skewed: tuple[str, ...] = ()

    def read(self, t: float, source: str, jump: float) -> tuple["Clock", Timing]:
        """The clock after a message, and what to make of the message's time."""
        now, only = self.now, self.only_source if self.only_source == source else None
        if now is None:
            return Clock(t, source), Timing.TRUSTED
        if t > now + jump:
            if self.jumped not in (None, source) or self.run >= LONG_RUN:
                return Clock(t, only), Timing.TRUSTED
            if source in self.skewed:
                return Clock(now, only, self.jumped, self.run + 1, self.skewed), Timing.SKEWED
            return Clock(now, only, source, self.run + 1, self.skewed), Timing.TRUSTED
        if t < now - jump and self.only_source not in (None, source):
            return Clock(t, skewed=(self.only_source or "",)), Timing.REFUTES
        if self.jumped is not None:
            skewed = (*self.skewed, self.jumped)[-MOST_SKEWED:]
            return Clock(max(now, t), only, skewed=skewed), Timing.REFUTES
        return Clock(max(now, t), only, skewed=self.skewed), Timing.TRUSTED
