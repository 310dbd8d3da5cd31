"""How the demo looks: a live board on a terminal, plain lines anywhere else."""

import sys
from collections import Counter, deque
from itertools import islice
from time import monotonic

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..messages import Update
from ._demo_story import BLURRED_BELOW, RECOVERED_ABOVE, SAMPLES, Event, Story
from .console import printable

FRAME = 0.1  # seconds
RECENT_EVENTS = 4
LINES_BESIDE_TRACKS = RECENT_EVENTS + 9
COLUMNS_BESIDE_HISTORY = 56
MOST_TRACKS = 20


def open_view(story: Story, broker: str, end: float) -> "_Board | _Lines":
    console = Console(highlight=False)
    live = sys.stdout.isatty() and not console.is_dumb_terminal and not console.options.ascii_only
    title = f"air traffic -> {broker} -> service -> subscriber"
    return _Board(story, console, title, end) if live else _Lines(title)


def print_summary(story: Story, counts: Counter[tuple[str, str]]) -> None:
    print(f"\n{story.messages:,} messages in {story.t / 60:.0f} simulated minutes, scored at every tick.")
    print(f"\n{'':20}{'accuracy':>10}{'log loss':>10}")
    for label, tally in (("beliefmgr", story.ours), ("last sighting wins", story.baseline)):
        print(f"{label:20}{tally.accuracy:10.1%}{tally.log_loss:10.3f}")
    print(f"\n{'verdict':10}{'route':10}{'projections':>12}")
    for (verdict, route), count in counts.most_common():
        print(f"{verdict:10}{route:10}{count:12,}")


class _Lines:
    def __init__(self, title: str) -> None:
        print(title, flush=True)

    def show(self, events: list[Event]) -> None:
        for event in events:
            print(_event_line(event).plain, flush=True)

    def close(self) -> None:
        pass


class _Board:
    def __init__(self, story: Story, console: Console, title: str, end: float) -> None:
        self._story, self._console, self._title, self._end = story, console, title, end
        self._events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self._rows: list[str] = []
        self._drawn = 0.0
        self._live = Live(console=console, auto_refresh=False)
        self._live.start()

    def show(self, events: list[Event]) -> None:
        self._events += events
        if monotonic() - self._drawn >= FRAME or self._story.t == self._end:
            self._drawn = monotonic()
            self._live.update(self._render(), refresh=True)

    def close(self) -> None:
        self._live.stop()

    def _render(self) -> RenderableType:
        story = self._story
        events = [_event_line(event) for event in self._events]
        return Group(
            Text.assemble(("beliefmgr  ", "bold"), (self._title, "dim"), no_wrap=True),
            Text(f"{_clock(story.t)} of {_clock(self._end)}   {len(story.updates)} aircraft", no_wrap=True),
            "",
            self._table(),
            "",
            *events,
            *[""] * (RECENT_EVENTS - len(events)),
            "",
            Text.assemble(
                "Right so far: ",
                (f"beliefmgr {story.ours.accuracy:.1%}", "bold green"),
                f"   last sighting wins {story.baseline.accuracy:.1%}",
                no_wrap=True,
            ),
        )

    def _table(self) -> Table:
        samples = max(6, min(SAMPLES, self._console.width - COLUMNS_BESIDE_HISTORY))
        table = Table(box=None, pad_edge=False, header_style="dim")
        for header, width in (("track", 5), ("certainty", samples), ("belief", 32), ("truth", 9)):
            table.add_column(header, width=width, no_wrap=True)
        for track in self._choose_rows():
            update, truth = self._story.updates[track], self._story.truth.get(track)
            history = list(self._story.history[track])[-samples:]
            spark = Text.assemble(" " * (samples - len(history)), *[(_block(p), _colour(p)) for p in history])
            verdict = Text("✓", "green") if update["identity"] == truth else Text(f"✗ {truth}", "red")
            table.add_row(Text(printable(track)), spark, _belief(update), verdict)
        return table

    def _choose_rows(self) -> list[str]:
        """The tracks most in doubt of late. Each keeps its row until it has ended or long been certain."""
        room = max(3, min(MOST_TRACKS, self._console.height - LINES_BESIDE_TRACKS))
        lowest = {
            track: min(list(history)[-SAMPLES // 4 :]) for track, history in self._story.history.items()
        }
        waiting = sorted(set(lowest) - set(self._rows), key=lambda track: (lowest[track], track))
        rows = []
        for track in self._rows[:room]:
            if waiting and (track not in lowest or lowest[waiting[0]] < RECOVERED_ABOVE <= lowest[track]):
                rows.append(waiting.pop(0))
            elif track in lowest:
                rows.append(track)
        self._rows = rows + waiting[: room - len(rows)]
        return self._rows


def _event_line(event: Event) -> Text:
    return Text.assemble(
        (f"{_clock(event.t)}  ", "dim"),
        f"{printable(event.update['track']):5}",
        (f"{event.kind:11}", "yellow" if event.kind == "blurred" else "green"),
        _belief(event.update),
        (f"  ({printable(event.cause)})", "dim"),
        no_wrap=True,
    )


def _belief(update: Update) -> Text:
    text = Text()
    for identity, p in islice(update["candidates"].items(), 2):
        if not text:
            text.append(f"{printable(identity)} {p:4.0%}", f"bold {_colour(p)}")
        elif p >= 0.01:
            text.append(f"  or {printable(identity)} {p:.0%}")
    return text or Text("unknown")


def _block(p: float) -> str:
    return "▁▂▃▄▅▆▇"[max(0, int((p - 0.35) * 10))]  # full height only from 95%


def _colour(p: float) -> str:
    return "green" if p > RECOVERED_ABOVE else "yellow" if p >= BLURRED_BELOW else "red"


def _clock(t: float) -> str:
    return f"{int(t) // 60:02}:{int(t) % 60:02}"
