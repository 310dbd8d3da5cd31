"""Finds the retained tracks that are not what the scenes hold, and has them published again.

NATS confirms a publication even if it failed to store the retained copy, as during an election. It stores
those one at a time, so publishing every track again would be slow. All of a worker's partitions share one
pass over the retained messages, since a consumer with a filter for each scene is far slower.

They are read from NATS's internal stream `$MQTT_rmsgs`. A worker that cannot read it goes on, and publishes
every live track after a takeover.
"""

from collections.abc import Collection, Iterable
from functools import partial

import msgspec

from ..service.engine import Engine, Key
from ._partition import Partition
from .jetstream import RETAINED_PREFIX, RETAINED_STREAM, Cluster, OrderedReader, persist, subject, topic

Digests = dict[str, int]  # of the retained updates, by track


async def audit(cluster: Cluster, partitions: Collection[Partition], readable: bool) -> None:
    """If NATS's store is not `readable`, every live track is published again."""
    held = {partition: await partition.scenes.call(partition.scenes.to_audit) for partition in partitions}
    if not any(held.values()):
        return
    scenes = [name for names in held.values() for name in names]
    retained = await _retained(cluster, scenes) if readable else {scene: {} for scene in scenes}
    for partition, names in held.items():
        for name in names:
            job = partial(_wrong_tracks, scene=name, retained=retained[name])
            partition.outbox.touch(await partition.scenes.call(job))


async def _retained(cluster: Cluster, scenes: Iterable[str]) -> dict[str, Digests]:
    topics = cluster.names.topics
    retained: dict[str, Digests] = {scene: {} for scene in scenes}
    wanted = {RETAINED_PREFIX + subject(topics.of_scene(scene)) for scene in retained}
    everything = f"{RETAINED_PREFIX}{subject(topics.prefix)}.*.tracks.*"
    info = await persist(lambda: cluster.js.stream_info(RETAINED_STREAM), "read the retained tracks")
    async with OrderedReader(cluster.client, RETAINED_STREAM, everything) as reader:
        position = 0
        while not reader.exhausted and position < info.state.last_seq:
            await reader.wait()
            for entry in reader.take():
                position = entry.position
                ours = entry.subject.rsplit(".", 2)[0] in wanted
                if ours and (key := topics.track_of(topic(entry.subject.removeprefix(RETAINED_PREFIX)))):
                    retained[key[0]][key[1]] = hash(entry.data)
    return retained


def _wrong_tracks(engine: Engine, scene: str, retained: Digests) -> list[Key]:
    live = engine.scenes[scene].tracks if scene in engine.scenes else ()
    changes = engine.changes((scene, track) for track in (*live, *retained))
    return [
        key
        for key, update in changes.items()
        if retained.get(key[1], hash(b"")) != hash(b"" if update is None else msgspec.json.encode(update))
    ]
