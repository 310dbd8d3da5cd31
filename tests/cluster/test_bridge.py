import pytest

from beliefmgr.cluster import WorkerConfig
from beliefmgr.identity import Settings
from beliefmgr.mqtt import MqttConfig
from beliefmgr.service.inputs import InputConfig
from tests.cluster.rig import beliefs, births, replay
from tests.service.inputs.bridging import bridging

ARRIVALS = InputConfig(
    topic="gate/+/read",
    message="{type: 'birth', scene: topic[1], t: `0`, track: payload.lane, identity: payload.tag}",
)


@pytest.mark.slow
async def test_a_bridge_feeds_the_cluster(stage):
    await stage.start()
    async with bridging((ARRIVALS,), MqttConfig(broker=stage.local.brokers[0], prefix=stage.prefix)):
        for number in range(3):
            for scene in ("north", "a.b"):
                await stage.publish(f"gate/{scene}/read", {"lane": f"T{number}", "tag": f"I{number}"})
        await stage.shows(beliefs(replay(dict.fromkeys(("north", "a.b"), births(3)), Settings())))


def test_workers_send_inputs_to_the_bridge():
    with pytest.raises(ValueError, match="beliefmgr bridge"):
        WorkerConfig(input=(ARRIVALS,))
