"""Finds the retained tracks that are not what the scenes hold.

NATS stores retained messages one at a time, so publishing every track after a takeover would be slow. It also
confirms a publication whose retained copy it failed to store, as during an election.
"""

from functools import partial

import msgspec

from ..service._engine import Engine, Key
from ..service._pipeline import Pipeline
from ._cluster import Cluster
from ._link import persist
from ._names import RETAINED_PREFIX, RETAINED_STREAM, subject, topic
from ._reader import Reader

SCENES_AT_ONCE = 100


async def wrong_tracks(cluster: Cluster, scenes: Pipeline) -> list[Key]:
    names = await scenes.call(lambda engine: list(engine.scenes))
    wrong = []
    for start in range(0, len(names), SCENES_AT_ONCE):
        some = names[start : start + SCENES_AT_ONCE]
        wrong += await scenes.call(partial(_compare, names=some, retained=await _retained(cluster, some)))
    return wrong


async def _retained(cluster: Cluster, scenes: list[str]) -> dict[Key, bytes]:
    topics, retained = cluster.names.topics, {}
    filters = [f"{RETAINED_PREFIX}{subject(topics.of_scene(scene))}.tracks.*" for scene in scenes]
    info = await persist(lambda: cluster.js.stream_info(RETAINED_STREAM), "read the retained tracks")
    async with Reader(cluster.client, RETAINED_STREAM, filters) as reader:
        position = 0
        while not reader.exhausted and position < info.state.last_seq:
            await reader.wait()
            for entry in reader.take():
                position = entry.position
                if key := topics.track_of(topic(entry.subject.removeprefix(RETAINED_PREFIX))):
                    retained[key] = entry.data
    return retained


def _compare(engine: Engine, names: list[str], retained: dict[Key, bytes]) -> list[Key]:
    live = [(name, track) for name in names for track in engine.scenes[name].tracks]
    return [
        key
        for key, update in engine.changes([*live, *retained]).items()
        if retained.get(key, b"") != (b"" if update is None else msgspec.json.encode(update))
    ]
