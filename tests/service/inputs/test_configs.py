"""The files in configs/, on payloads with the fields that Frigate and Impinj document."""

import json
from pathlib import Path

from beliefmgr import IdentityManager
from beliefmgr.formats import read_config
from beliefmgr.mqtt import Topics
from beliefmgr.service import Config
from beliefmgr.service.inputs import Mapping

CONFIGS = Path(__file__).parents[3] / "configs"
START = 1767225600.0  # 2026-01-01T00:00:00Z


class Site:
    def __init__(self, name):
        config = read_config(CONFIGS / name, Config)
        self._mapping = Mapping(config.input, Topics(), config.identity.limits)
        self.manager, self.alerts = IdentityManager(), []

    def hear(self, topic, payload):
        mapped = self._mapping.apply(topic, json.dumps(payload).encode(), 0.0)
        self.alerts += mapped.alerts
        messages = [message for messages in mapped.messages.values() for message in messages]
        for message in messages:
            self.manager.apply(message)
        return [(message["scene"], message["type"]) for message in messages]


class Frigate(Site):
    def __init__(self):
        super().__init__("frigate.toml")
        self._objects = {}

    def event(self, kind, id, t, left, **changes):
        first = {"id": id, "camera": "porch", "label": "person", "sub_label": None, "end_time": None}
        before = self._objects.get(id, first | {"start_time": START + t, "false_positive": True})
        now = {"frame_time": START + t, "box": [left, 300, left + 110, 640], "false_positive": False}
        self._objects[id] = after = (
            before | now | changes | {"end_time": START + t if kind == "end" else None}
        )
        heard = self.hear("frigate/events", {"type": kind, "before": before, "after": after})
        assert {scene for scene, _ in heard} <= {"porch"}
        return [kind for _, kind in heard]


def test_frigate_objects_start_take_a_name_once_and_end():
    site = Frigate()
    assert site.event("new", "1.1-a", 0, 100) == ["positions"]
    assert site.event("update", "1.2-b", 0.4, 900) == ["positions"]  # its first event was missed
    assert site.event("new", "1.3-car", 0.6, 500, label="car") == []
    assert site.event("update", "1.1-a", 1, 120, sub_label=["Ada", 0.93]) == ["positions", "observe"]
    assert site.event("update", "1.2-b", 1.4, 910, sub_label="Bo") == ["positions", "observe"]
    assert site.event("update", "1.1-a", 3, 160) == ["positions"]
    assert site.manager.names() == {"1.1-a": "Ada", "1.2-b": "Bo"}
    assert site.event("end", "1.2-b", 4, 915) == ["positions", "death"]
    assert site.event("end", "1.4-c", 5, 1500) == ["positions", "death"]
    assert site.manager.names() == {"1.1-a": "Ada"} and not site.alerts


def test_impinj_reads_name_the_tracks_by_their_antennas():
    site = Site("impinj.toml")

    def read(second, **fields):
        event = {"timestamp": f"2026-01-01T00:00:0{second}.278427551Z", "hostname": "impinj-00-00-01"}
        tag = {"peakRssiCdbm": -5200, "frequency": 866900, **fields}
        return site.hear(
            "impinj/door/events", event | {"eventType": "tagInventory", "tagInventoryEvent": tag}
        )

    for second in range(3):
        tracks = {"near": [0.3, 0.1 * second], "far": [7.8, 0.1 * second]}
        site.manager.apply({"type": "positions", "scene": "dock", "t": START + second, "tracks": tracks})
        assert read(second, antennaPort=1, epc="MAgzsg==", epcHex="300833B2") == [("dock", "observe")]
        assert read(second, antennaPort=2, epc="4oARkA==") == [("dock", "observe")]
    assert site.manager.names() == {"near": "300833B2", "far": "4oARkA=="}
    connected = {"eventType": "antennaConnected", "antennaConnectedEvent": {"antennaPort": 1}}
    assert site.hear("impinj/door/events", connected) == [] and not site.alerts
    assert read(4, antennaPort=3, epc="4oARkA==") == []
    assert "`at`" in site.alerts[0]["reason"]
