"""Overlapping nodes, each with a manager of its own, that hand over and fuse through a lossy radio."""

import asyncio
import json
import math
import random
import socket
from contextlib import AsyncExitStack, nullcontext, suppress
from typing import Any, NamedTuple
from unittest import mock

import aiomqtt
import numpy as np

from beliefmgr import IdentityManager, Rejected, tables
from beliefmgr.client import match_tracks
from beliefmgr.identity.evidence import _fusion
from beliefmgr.identity.matrix import Floats
from beliefmgr.mqtt import MqttConfig
from beliefmgr.replay import Tally
from beliefmgr.service import Config, running
from beliefmgr_simulators import SensorField, Step

LOSS = 0.1
MATCH_WITHIN = 0.6  # metres: four standard deviations between two nodes' places for one target
LEAST_VARIANCE = 1e-4
SUM_VARIANCE = 1e-4

Bulletin = dict[str, Any]


class Mode(NamedTuple):
    hand_over: bool = False
    fuse: bool = False
    return_chance: float = 0.0
    least_squares: bool = False


class Node:
    def __init__(self, name: str, centres: dict[str, list[float]], mode: Mode) -> None:
        self.name, self.manager = name, IdentityManager(return_chance=mode.return_chance)
        self._centres, self._mode = centres, mode
        self._places: dict[str, list[float]] = {}
        self._twins: dict[str, dict[str, str]] = {}  # our track -> neighbour -> its track
        self._open: dict[str, tuple[str, dict[str, Any]]] = {}  # id -> neighbour and message
        self._taken: list[str] = []

    def sense(self, step: Step) -> Bulletin:
        for message in step.messages:
            if message["type"] == "death" and self._mode.hand_over and message["track"] in self._twins:
                self._hand_over(message["track"], step.t)
            else:
                self.manager.apply(message)
        self._places, taken, self._taken = step.positions, self._taken, []
        beliefs = self.manager.share() if self._mode.fuse else {}
        return {"t": step.t, "places": self._places, "beliefs": beliefs, "open": self._open, "taken": taken}

    def _hand_over(self, track: str, t: float) -> None:
        twins = self._twins.pop(track)
        heir = min(twins, key=lambda name: math.dist(self._centres[name], self._places[track]))
        beliefs = {twins[heir]: self.manager.share()[track]}
        self.manager.apply({"type": "leave", "t": t, "track": track})
        self._open[track] = heir, {"type": "fuse", "t": t, "beliefs": beliefs, "id": track}

    def hear(self, sender: str, bulletin: Bulletin) -> None:
        for id in bulletin["taken"]:
            self._open.pop(id, None)
        for id, (heir, message) in bulletin["open"].items():
            if heir == self.name:
                self._taken.append(id)
                with suppress(Rejected):  # the target has left this node too
                    self.manager.apply(message)
        matches = match_tracks(bulletin["places"], self._places, MATCH_WITHIN)
        for theirs, ours in matches.items():
            self._twins.setdefault(ours, {})[sender] = theirs
        if self._mode.fuse and matches:
            beliefs = {ours: bulletin["beliefs"][theirs] for theirs, ours in matches.items()}
            self.manager.apply({"type": "fuse", "t": bulletin["t"], "beliefs": beliefs, "source": sender})


class Radio:
    """Carries each node's bulletin to its neighbours through the broker, and loses some on arrival."""

    def __init__(self, centres: dict[str, list[float]], seed: int) -> None:
        spacing = min(math.dist(a, b) for a in centres.values() for b in centres.values() if a != b)
        self._neighbours = {
            name: [other for other, there in centres.items() if 0 < math.dist(here, there) < 1.5 * spacing]
            for name, here in centres.items()
        }
        self._rng = random.Random(seed)
        self._clients: dict[str, aiomqtt.Client] = {}

    async def connect(self, stack: AsyncExitStack) -> None:
        broker = await stack.enter_async_context(running(Config(mqtt=MqttConfig(port=0)), None))
        options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        for name, neighbours in self._neighbours.items():
            client = aiomqtt.Client("127.0.0.1", broker.address.port, socket_options=options, timeout=60)
            self._clients[name] = await stack.enter_async_context(client)
            await client.subscribe([(f"nodes/{other}", 0) for other in neighbours])

    async def exchange(self, bulletins: dict[str, Bulletin], nodes: dict[str, Node]) -> None:
        await asyncio.gather(
            *(self._clients[name].publish(f"nodes/{name}", json.dumps(b)) for name, b in bulletins.items())
        )
        for name, neighbours in self._neighbours.items():
            async with asyncio.timeout(60):
                heard = [await anext(self._clients[name].messages) for _ in neighbours]
            for topic, payload in sorted((message.topic.value, message.payload) for message in heard):
                if self._rng.random() >= LOSS:
                    nodes[name].hear(topic.removeprefix("nodes/"), json.loads(payload))


def pool_by_variance(ours: Floats, theirs: Floats, weight: float) -> Floats:
    """Covariance intersection, cell by cell, adjusted so that each column sums to 1."""
    sides = _fusion.informed(ours, theirs), _fusion.informed(theirs, ours)
    first, second = (
        w / (p * (1 - p) + LEAST_VARIANCE) for w, p in zip((1 - weight, weight), sides, strict=True)
    )
    mean = (first * sides[0] + second * sides[1]) / (first + second)
    variance = np.where(mean > 0, 1 / (first + second), 0.0)
    return tables.adjust(mean, variance, {1: np.ones(mean.shape[1])}, keep_signs=True).table


def reconcile_by_adjusting(values: Floats, room: Floats, chance: float) -> tuple[str, str]:
    """Columns sum to 1 exactly, and the rows' sums are uncertain. What then passes a row's room is cut."""
    values[:-1, -1] = np.maximum(room - values[:-1, :-1].sum(axis=1), 0.0)
    values[-1, -1] = 0.0
    variance = np.maximum(values * (1 - values), 0.0) + LEAST_VARIANCE * (values > 0)
    variance[-1, :-1] += chance
    margins = {0: np.append(room, np.nan), 1: np.append(np.ones(values.shape[1] - 1), np.nan)}
    uncertain = {0: np.full(len(values), SUM_VARIANCE)}
    values[:] = tables.adjust(
        values, variance, margins, margin_variance=uncertain, keep_signs=True, tol=1e-6
    ).table
    values[:-1, :-1] *= np.minimum(room / np.maximum(values[:-1, :-1].sum(axis=1), 1e-300), 1.0)[:, None]
    values[:-1, :-1] /= np.maximum(values[:-1, :-1].sum(axis=0), 1.0)
    return "exact", "adjust"


async def score_nodes(field: SensorField, mode: Mode) -> Tally:
    """Each target is scored once a second, by the node nearest to it."""
    tally, centres = Tally(), field.nodes
    nodes, radio = {name: Node(name, centres, mode) for name in centres}, Radio(centres, field.seed)
    rival = mock.patch.multiple(_fusion, pool=pool_by_variance, reconcile=reconcile_by_adjusting)
    async with AsyncExitStack() as stack:
        stack.enter_context(rival if mode.least_squares else nullcontext())
        if talking := mode.hand_over or mode.fuse:
            await radio.connect(stack)
        for whole, views in field.by_node():
            bulletins = {name: nodes[name].sense(view) for name, view in views.items()}
            if talking:
                await radio.exchange(bulletins, nodes)
            nearest = {
                whole.truth[track]: min(centres, key=lambda name: math.dist(centres[name], place))
                for track, place in whole.positions.items()
            }
            for name, view in views.items():
                truth = {track: tag for track, tag in view.truth.items() if nearest[tag] == name}
                tally.add_all(nodes[name].manager.belief, truth)
    return tally


def score_central(field: SensorField) -> Tally:
    tally, manager = Tally(), IdentityManager()
    for step in field:
        for message in step.messages:
            manager.apply(message)
        tally.add_all(manager.belief, step.truth)
    return tally
