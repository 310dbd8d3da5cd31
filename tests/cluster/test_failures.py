"""The short form of `python -m benchmarks.cluster failures`. It waits on events, and asserts on no time."""

import asyncio
import signal

import pytest

from beliefmgr.cluster import LocalCluster
from beliefmgr.identity import Settings
from tests.cluster.harness import QUICK, Stage
from tests.cluster.rig import PATIENCE, Sensors, beliefs, births, replay, traffic

SCENES = [f"scene{number}" for number in range(12)]


@pytest.mark.slow
async def test_nothing_is_lost_or_applied_twice_through_a_pause_and_two_kills(tmp_path):
    with LocalCluster(tmp_path) as local:
        async with Stage(local, "beliefmgr", QUICK) as stage, asyncio.timeout(2 * PATIENCE):
            rig, streams = stage.rig, {scene: traffic(scene, 4) for scene in SCENES}
            victim = rig.start_worker()
            survivor = await stage.start()
            await rig.balanced(2)

            async def load(scene):
                for _ in range(3):
                    await sensors.send(scene, next(streams[scene]))

            async def through(failure):
                loads = asyncio.gather(*map(load, SCENES))
                await asyncio.sleep(0.03)
                failure()
                await loads
                await asyncio.gather(*map(load, SCENES))

            async with Sensors(rig) as sensors:
                await asyncio.gather(*(sensors.send(scene, births(4)) for scene in SCENES))
                await through(lambda: victim.send_signal(signal.SIGSTOP))
                await rig.balanced(1)
                await through(lambda: victim.send_signal(signal.SIGCONT))
                await rig.balanced(2)
                await through(victim.kill)
                await through(local.nodes[await rig.stream_leader()].kill)
            assert "has taken over partition" in rig.settings.with_suffix(".log").read_text()
            expected = beliefs(replay(sensors.sent, Settings()))
            await stage.shows(expected)
            await stage.stop(survivor)
            assert sensors.rejected == 0
            assert beliefs(await rig.stored_scenes()) == expected
