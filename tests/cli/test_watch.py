import asyncio
import io
import signal
import subprocess

from rich.console import Console
from rich.text import Text

from beliefmgr import IdentityManager
from beliefmgr.cli._watch_view import render
from beliefmgr.client import Client
from tests.cli.commands import COMMAND, run
from tests.service.harness import PATIENCE, birth, death, mix, service


def table(messages, height=24):
    manager = IdentityManager()
    tracks = {update["track"]: update for message in messages for update in manager.apply(message)}
    console = Console(file=io.StringIO(), width=100)
    console.print(render("[hall]", Text("online"), tracks, height))
    return [line.split() for line in console.file.getvalue().splitlines()]


def test_names_are_shown_as_text():
    lines = table([birth("[/red]:cat:", "\x1b[2J\n"), birth("T", "[b]x"), mix("[/red]:cat:", "T")])
    assert lines[0] == ["online", "2", "tracks", "[hall]"]
    assert lines[3:] == [
        ["T", "[b]x", "75%", r"\x1b[2J\n", "25%"],
        ["[/red]:cat:", r"\x1b[2J\n", "75%", "[b]x", "25%"],
    ]


def test_a_track_that_is_most_likely_a_stranger_says_so():
    lines = table([birth("T1"), birth("T2", "Cy"), mix("T1", "T2", 0.1)])
    assert lines[3] == ["T1", "(unknown)", "90%", "Cy", "10%"]


def test_the_steady_name_is_shown_though_another_is_a_little_likelier():
    lines = table([birth("T1", "Ada"), birth("T2", "Bo"), mix("T1", "T2", 0.52)])
    assert lines[3] == ["T1", "Ada", "48%", "Bo", "52%"]


def test_a_short_window_shows_the_tracks_most_in_doubt():
    lines = table([*(birth(f"T{n}", f"I{n}") for n in range(20)), mix("T10", "T9")], height=6)
    assert "the 2 most in doubt of 20 tracks" in " ".join(lines[0])
    assert [line[0] for line in lines[3:]] == ["T9", "T10"]


async def test_a_pipe_gets_a_line_for_each_change():
    async with service() as served, Client(url := str(served.address), scene="hall") as client:
        await client.send(birth("T\t1", "Ada"))
        child = await asyncio.create_subprocess_exec(
            *COMMAND, "watch", "hall", "--broker", url, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        try:
            async with asyncio.timeout(PATIENCE):
                assert await child.stdout.readline() == b"T\\t1\tAda\t100%\t\n"
                await client.send(death("T\t1"))
                assert await child.stdout.readline() == b"T\\t1\tended\n"
        finally:
            child.send_signal(signal.SIGTERM)
            assert await child.communicate() == (b"", b"")


def test_a_bad_url_is_one_line():
    result = run("watch", "--broker", "http://me:secret@127.0.0.1")
    assert result.exit_code == 1
    assert result.stderr == "beliefmgr: the broker's URL must start with mqtt:// or mqtts://\n"
