"""How `watch` looks: a table on a terminal, tab-separated lines anywhere else."""

import asyncio
import heapq
import io
import logging
import sys
from collections.abc import Iterable

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..client import Feed
from ..messages import Update
from .console import printable

FRAME = 0.2  # seconds
LINES_BESIDE_TRACKS = 4
SURE, DOUBTFUL = 0.95, 0.7
RUNNERS_UP = 3
WORTH_SHOWING = 0.005


async def show(feed: Feed, title: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    console = Console(highlight=False)
    async with feed:
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            await _show_table(feed, title, console)
        else:
            async for track, update in feed:
                print(_line(track, update), flush=True)


def _line(track: str, update: Update | None) -> str:
    if update is None:
        return f"{printable(track)}\tended"
    return "\t".join([printable(track), *_describe(update)])


async def _show_table(feed: Feed, title: str, console: Console) -> None:
    logging.getLogger("beliefmgr").addHandler(logging.NullHandler())  # the heading tells of an outage
    tracks: dict[str, Update] = {}

    async def follow() -> None:
        async for track, update in feed:
            if update is None:
                del tracks[track]
            else:
                tracks[track] = update

    following = asyncio.create_task(follow())
    try:
        with Live(console=console, auto_refresh=False, screen=True) as live:
            while not following.done():
                live.update(render(title, _state(feed), tracks, console.height), refresh=True)
                await asyncio.sleep(FRAME)
        following.result()
    finally:
        following.cancel()


def _state(feed: Feed) -> Text:
    if not feed.link.connected:
        return Text("broker lost", "bold red")
    return Text("online", "green") if feed.online else Text("service offline", "bold red")


def render(title: str, state: Text, tracks: dict[str, Update], height: int) -> RenderableType:
    """The tracks in order of name; if they do not all fit, those most in doubt."""
    room = max(1, height - LINES_BESIDE_TRACKS)
    chosen = heapq.nsmallest(room, tracks, key=lambda track: (_certainty(tracks[track]), track))
    count = f"{len(tracks):,} track{'' if len(tracks) == 1 else 's'}"
    if len(chosen) < len(tracks):
        count = f"the {len(chosen)} most in doubt of {count}"
    heading = Text.assemble(state, f"  {count}  ", (printable(title), "dim"), no_wrap=True)
    return Group(heading, "", _table((track, tracks[track]) for track in sorted(chosen, key=_by_number)))


def _table(rows: Iterable[tuple[str, Update]]) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim", expand=True)
    table.add_column("track", no_wrap=True, ratio=2)
    table.add_column("name", no_wrap=True, ratio=3)
    table.add_column("p", justify="right", width=4)
    table.add_column("or", no_wrap=True, ratio=5)
    for track, update in rows:
        p = _certainty(update)
        colour = "green" if p >= SURE else "yellow" if p >= DOUBTFUL else "red"
        best, percent, others = _describe(update)
        # Text, since rich reads markup in a plain string.
        table.add_row(Text(printable(track)), Text(best, "bold"), Text(percent, colour), Text(others))
    return table


def _by_number(track: str) -> tuple[str, int, str]:
    return track.rstrip("0123456789"), len(track), track  # T2 before T10


def _certainty(update: Update) -> float:
    return max(update["p"], update["unknown"])


def _describe(update: Update) -> tuple[str, str, str]:
    """The track's name, its probability, and the likeliest others."""
    options: dict[str | None, float] = {None: update["unknown"]}
    options.update(update["candidates"].items())
    name = update["name"]
    p = options.pop(name, 0.0)
    rest = heapq.nlargest(RUNNERS_UP, options.items(), key=lambda option: option[1])
    others = ", ".join(f"{_label(other)} {share:.0%}" for other, share in rest if share > WORTH_SHOWING)
    return _label(name), f"{p:.0%}", others


def _label(name: str | None) -> str:
    return "(unknown)" if name is None else printable(name)
