"""A service with its HTTP server, on loopback."""

import json

from beliefmgr.service._config import Config, HttpConfig, MqttConfig
from beliefmgr.service._engine import Payload
from beliefmgr.service._service import running


def served(state=None, **http):
    return running(Config(mqtt=MqttConfig(port=0), http=HttpConfig(**{"port": 0, **http})), state, http=True)


async def feed(service, messages, scene="s"):
    service.pipeline.submit(Payload(scene, json.dumps(messages).encode()))
    await service.pipeline.drained()
