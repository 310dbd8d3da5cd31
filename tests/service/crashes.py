"""Kills the service and restarts its broker under load, then compares the beliefs with a clean replay.

A sensor never sends a message again once it is receipted, so a lost one would show as a `seq` that is too
low, and one applied twice as too high. One scene's messages have no ids, but for the last of each array.
"""

import asyncio
import json
import random
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from typing import Any

from beliefmgr import IdentityManager
from beliefmgr.mqtt import Address, BrokerLost, Connection, Delivery, Topics, connect
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import retained
from tests.service.rig import BROKER, serve_command

SCENES, TRACKS = 4, 12
RESEND = 0.5  # seconds
PATIENCE = 120
TOPICS = Topics()


def stream(scene: str) -> Iterator[dict[str, Any]]:
    """Every kind of change to a scene, without end, and the same each time."""
    chance, live = random.Random(scene), []
    for t in count():
        draw, identity = chance.random(), f"I{chance.randrange(TRACKS)}"
        if len(live) < TRACKS:
            live.append(f"T{t}")
            yield {"type": "birth", "t": t, "track": live[-1], "identity": identity if t % 2 else None}
        elif draw < 0.01:
            yield {"type": "death", "t": t, "track": live.pop(chance.randrange(TRACKS))}
        elif draw < 0.04:
            yield {
                "type": "observe",
                "t": t,
                "track": chance.choice(live),
                "identity": identity,
                "confidence": 0.9,
            }
        else:
            yield {"type": "mix", "t": t, "tracks": chance.sample(live, 2), "p": chance.uniform(0, 0.1)}


class Trial:
    def __init__(self, folder: Path, broker: Mosquitto) -> None:
        self.folder, self.broker = folder, broker
        self.file = folder / "progress.json"
        fresh = {
            "kills": 0,
            "restarts": 0,
            "duplicates": 0,
            "scenes": {f"s{n}": [0, 0] for n in range(SCENES)},
        }
        self.progress = json.loads(self.file.read_text()) if self.file.exists() else fresh
        # Each scene's [receipted, sent]. Without ids, an array that was under way cannot be sent again.
        self.scenes = self.progress["scenes"]
        self.plain = f"plain{random.getrandbits(32)}"
        for name, (receipted, sent) in list(self.scenes.items()):
            if name.startswith("plain") and receipted < sent:
                del self.scenes[name]
        self.scenes[self.plain] = [0, 0]
        self.connection: Connection | None = None
        self.awaited: dict[str, tuple[set[str], asyncio.Event]] = {}
        self.receipted = asyncio.Event()
        self.broker_is_steady = asyncio.Lock()
        self.finishing = False

    def save(self) -> None:
        self.file.with_suffix(".new").write_text(json.dumps(self.progress))
        self.file.with_suffix(".new").replace(self.file)

    async def stay_connected(self) -> None:
        while True:
            with suppress(BrokerLost):
                async with connect(Address.parse(self.broker.url), self.receive) as connection:
                    await connection.subscribe("beliefmgr/+/receipts/+")
                    self.connection = connection
                    await connection.watch()
            self.connection = None
            await asyncio.sleep(0.02)

    def receive(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        receipt = json.loads(delivery.payload)
        self.progress["duplicates"] += receipt["status"] == "duplicate"
        ids, done = self.awaited.get(delivery.topic.split("/")[1], (set(), asyncio.Event()))
        if receipt["status"] != "rejected" and receipt["id"] in ids:
            ids.remove(receipt["id"])
            self.receipted.set()
            if not ids:
                done.set()

    async def sense(self, scene: str) -> None:
        tally = self.scenes[scene]
        messages = islice(stream(scene), tally[0], None)
        while not self.finishing or tally[0] < tally[1]:
            size = tally[1] - tally[0] or random.choice([1, 1, 5, 30, 300 if scene == self.plain else 100])
            array = list(islice(messages, size))
            for number, message in enumerate(array, tally[0] + 1):
                if scene != self.plain or message is array[-1]:
                    message["id"] = str(number)
            async with self.broker_is_steady if scene == self.plain else asyncio.Lock():
                tally[1] = tally[0] + size
                self.save()
                await self.deliver(scene, array)
                tally[0] = tally[1]

    async def deliver(self, scene: str, array: list[dict[str, Any]]) -> None:
        ids, done = self.awaited[scene] = {m["id"] for m in array if "id" in m}, asyncio.Event()
        while ids:
            if self.connection:
                with suppress(BrokerLost):
                    await self.connection.send(TOPICS.input(scene), json.dumps(array).encode())
                    array = [message for message in array if "id" in message]
            with suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), RESEND)
            array = [message for message in array if "id" not in message or message["id"] in ids]

    async def until_receipts_flow(self) -> None:
        await asyncio.sleep(0.05)
        self.receipted.clear()
        await self.receipted.wait()

    async def restart_broker(self, *, kill: bool) -> None:
        async with self.broker_is_steady:
            await asyncio.to_thread(self.broker.kill if kill else self.broker.stop)
            if kill:  # the worst case: it has lost every session, queue and retained message
                (self.folder / "broker" / "mosquitto.db").unlink(missing_ok=True)
            await asyncio.to_thread(self.broker.start)
            await self.until_receipts_flow()

    async def compare(self) -> str:
        kept = await retained(self.broker.port)
        for scene, (receipted, _) in self.scenes.items():
            manager, expected = IdentityManager(), {}
            for message in islice(stream(scene), receipted):
                expected |= {u["track"]: u for u in manager.apply(message | {"scene": scene})}
            found = {
                topic: json.loads(update) for topic, update in kept.items() if topic.startswith(f"{scene}/")
            }
            if found != {f"{scene}/tracks/{track}": expected[track] for track in manager.tracks}:
                raise AssertionError(
                    f"the scene {scene} differs from a replay of {receipted} messages: {found}"
                )
        plain = sum(tally[0] for scene, tally in self.scenes.items() if scene.startswith("plain"))
        total, progress = sum(tally[0] for tally in self.scenes.values()), self.progress
        return (
            f"{progress['kills']} kills and {progress['restarts']} broker restarts: {total:,} messages "
            f"({plain:,} in arrays without ids), {progress['duplicates']:,} receipted as duplicates. "
            "The retained beliefs equal a clean replay."
        )


async def crashes(
    folder: Path, kills: int, restarts: int, say: Callable[[str], None] = lambda _: None
) -> str:
    """Goes on from where an earlier call with this folder stopped. A difference is an AssertionError."""
    with Mosquitto(folder / "broker", BROKER, persistent=True) as broker, open(folder / "log", "ab") as log:
        trial = Trial(folder, broker)
        progress = trial.progress
        command = serve_command(broker.url, folder, "journal_bytes = 262144")  # small, so that it compacts
        async with asyncio.TaskGroup() as tasks:
            link = tasks.create_task(trial.stay_connected())
            sensors = [tasks.create_task(trial.sense(s)) for s in trial.scenes if not s.startswith("plain")]
            service = await asyncio.create_subprocess_exec(*command, stderr=log)
            try:
                await asyncio.wait_for(trial.until_receipts_flow(), PATIENCE)
                sensors.append(
                    tasks.create_task(trial.sense(trial.plain))
                )  # now that a session queues for it
                while progress["kills"] < kills:
                    async with asyncio.timeout(PATIENCE):
                        if progress["kills"] % 10 == 9:
                            await asyncio.sleep(random.uniform(0, 2))  # perhaps while it is restoring
                        else:
                            await trial.until_receipts_flow()
                            if progress["restarts"] * kills <= progress["kills"] * restarts:
                                await trial.restart_broker(kill=progress["restarts"] % 2 == 0)
                                progress["restarts"] += 1
                            await asyncio.sleep(random.uniform(0, 0.3))
                    service.kill()
                    assert await service.wait() == -signal.SIGKILL, (folder / "log").read_text()
                    progress["kills"] += 1
                    service = await asyncio.create_subprocess_exec(*command, stderr=log)
                    if progress["kills"] % 10 == 0:
                        say(f"  {progress['kills']} kills")
                async with asyncio.timeout(PATIENCE):
                    await trial.until_receipts_flow()
                    trial.finishing = True
                    await asyncio.gather(*sensors)
                trial.save()
                link.cancel()
                return await trial.compare()
            finally:
                with suppress(ProcessLookupError):
                    service.kill()
                await service.wait()
