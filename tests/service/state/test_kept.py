"""Every release must open kept/ and kept.pack, a folder and a partition's object. Never write them anew.

Each has the scene `rest` at rest, `bad` set aside though it can be restored, and `s` with
hindsight held back.
"""

import shutil
from pathlib import Path

import msgspec
import pytest

from beliefmgr.identity import Settings
from beliefmgr.service.engine import Payload
from tests.service.harness import birth, mix
from tests.service.state.stored import run

HERE = Path(__file__).parent


def assert_whole(engine):
    assert {key: u["identity"] for key, u in engine.changes(engine.live()).items()} == {
        ("bad", "x"): "X",
        ("s", "a"): "B",
        ("s", "b"): "A",
    }
    engine.submit(Payload("rest", msgspec.json.encode(birth("r", id=1))))
    engine.submit(Payload("s", msgspec.json.encode(mix("a", "b", t=100))))
    batch = engine.work(1e9)
    assert batch.receipts[0].status == "duplicate"
    told = {(u["t"], u["track"], u["identity"]) for u in batch.history if u["scene"] == "s"}
    assert told >= {(20, "a", "B"), (20, "b", "A")}
    return told


def test_the_folder(tmp_path):
    with run(shutil.copytree(HERE / "kept", tmp_path / "state"), lag=5) as service:
        assert (0, "a", "A") in assert_whole(service.engine)  # it was due, but never published


def test_the_partition():
    pytest.importorskip("nats")
    from beliefmgr.cluster._pipeline import PartitionPipeline
    from beliefmgr.cluster.jetstream import Pack

    scenes = PartitionPipeline(None, Settings(), lag=5)
    scenes.load(scenes.engine, msgspec.msgpack.decode((HERE / "kept.pack").read_bytes(), type=Pack))
    assert_whole(scenes.engine)
