"""Hand-over through a real broker, between two services that keep their state."""

import asyncio
import json
import random
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from beliefmgr import Rejected
from beliefmgr.client import Client, _client, match_tracks
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import PATIENCE, birth, death, mix, retained, service, until

TAKEN = {"Ada": 0.75, "Bo": 0.25}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_client, "FIRST_RESEND", 0.02)
    monkeypatch.setattr(_client, "LONGEST_RESEND", 0.1)


class Deaf(Client):
    """Loses the receipts for which `loses` is true, so that their messages are sent again."""

    def __init__(self, *arguments, loses=lambda: False, **options):
        super().__init__(*arguments, **options)
        self.loses, self.lost = loses, []

    def _receive(self, delivery):
        if "/receipts/" in delivery.topic and self.loses():
            self.lost.append(json.loads(delivery.payload))
        else:
            super()._receive(delivery)


async def meet(client):
    for message in birth("A", "Ada"), birth("B", "Bo"), mix("A", "B"):
        await client.send(message)
    await client.flush()


async def candidates(port, prefix="beliefmgr"):
    kept = await retained(port, prefix=prefix)
    return {topic: json.loads(update)["candidates"] for topic, update in kept.items()}


@asynccontextmanager
async def doomed_service(url, folder):
    """A process that is killed on leaving."""
    config = folder.with_suffix(".toml")
    config.write_text("[http]\nenabled = false")
    arguments = ["-m", "beliefmgr", "serve", "--config", config, "--broker", url, "--state", folder]
    child = await asyncio.create_subprocess_exec(sys.executable, *arguments, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        child.kill()
        await child.wait()


async def test_a_killed_service_and_a_restarted_node_hand_over_once(tmp_path):
    with Mosquitto(tmp_path) as broker:
        url = broker.url
        async with asyncio.timeout(PATIENCE), Deaf(url, scene="east", prefix="far") as east:
            async with Deaf(url, scene="west") as west, doomed_service(url, tmp_path / "west"):
                await meet(west)
                west.loses = lambda: True
                attempt = asyncio.create_task(west.hand_over("A", east, t=5))
                await until(lambda: any("belief" in receipt for receipt in west.lost))
                attempt.cancel()
                west._backlog.in_flight.clear()  # the node dies with its service, having heard nothing
            async with service(state=tmp_path / "west", broker=url), Client(url, scene="west") as west:
                async with service(state=tmp_path / "east", broker=url, prefix="far"):
                    await west.hand_over("A", east, t=5)
                    assert await candidates(broker.port, "far") == {"east/tracks/A": TAKEN}
                    await east.send(death("A"))
                    await east.flush()
                async with service(state=tmp_path / "east", broker=url, prefix="far"):
                    await west.hand_over("A", east, t=5)
                    assert await candidates(broker.port, "far") == {}
                assert await candidates(broker.port) == {"west/tracks/B": {"Bo": 0.75, "Ada": 0.25}}


async def test_tracks_go_to_and_fro_once_though_receipts_are_lost():
    rng, applied = random.Random(0), []
    async with service() as served, asyncio.timeout(PATIENCE):
        served.watchers.append(lambda batch: applied.extend(batch.applied))
        url = f"mqtt://127.0.0.1:{served.address.port}"
        west, east = (Deaf(url, scene=name, loses=lambda: rng.random() < 0.5) for name in ("west", "east"))
        async with west, east:
            await meet(west)
            for t, (old, new) in enumerate([(west, east), (east, west)] * 2):
                await asyncio.gather(*(old.hand_over(track, new, t=t) for track in "ABA"))
            assert len(applied) == 3 + 4 * 2 * 2 and len(west.lost + east.lost) > 2
            with pytest.raises(Rejected, match=r"'west' rejected .* unknown track"):
                await west.hand_over("Z", east, t=9)
            await east.send(birth("E"))
            await west.hand_over("A", east, t=9, as_track="E", merge=True)
        kept = await candidates(served.address.port)
    assert kept.keys() == {"east/tracks/E", "west/tracks/B"}
    assert kept["east/tracks/E"] == pytest.approx(TAKEN)


def test_only_pairs_with_no_rival_are_matched():
    theirs = {"a": [0, 0], "b": [10, 0], "c": [20, 0], "d": [20.5, 0], "e": [50, 0]}
    ours = {"1": [0.3, 0], "2": [10.2, 0], "3": [9.8, 0], "4": [20.2, 0]}
    assert match_tracks(theirs, ours, 1) == {"a": "1"}
    with pytest.raises(ValueError, match="within"):
        match_tracks(theirs, ours, -1)
