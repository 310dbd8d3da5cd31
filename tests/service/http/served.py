"""A service with its HTTP server, on loopback."""

import json

from beliefmgr.mqtt import MqttConfig
from beliefmgr.service import Config, running
from beliefmgr.service.engine import Payload
from beliefmgr.service.http import HttpConfig


def served(state=None, **http):
    return running(Config(mqtt=MqttConfig(port=0), http=HttpConfig(**{"port": 0, **http})), state, http=True)


async def feed(service, messages, scene="s"):
    service.pipeline.submit(Payload(scene, json.dumps(messages).encode()))
    await service.pipeline.drained()
