import ast
import itertools
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import beliefmgr_simulators
from beliefmgr.messages import parse
from beliefmgr_simulators import AirTraffic, SensorField

both = pytest.mark.parametrize(("world", "duration"), [(AirTraffic, 400), (SensorField, 60)])


def of_type(step, kind):
    return [message for message in step.messages if message["type"] == kind]


def places_by_identity(step):
    return {step.truth[track]: place for track, place in step.positions.items()}


@both
def test_the_seed_decides_everything(world, duration):
    simulator = world(seed=3, duration=duration)
    assert list(simulator) == list(simulator) == list(world(seed=np.int64(3), duration=duration))
    assert list(simulator) != list(world(seed=4, duration=duration))


@both
def test_messages_are_valid_and_agree_with_the_truth(world, duration):
    live, kinds = {}, Counter()
    for step in world(duration=duration, confidence=1):
        for message in step.messages:
            assert parse(message).t == step.t
            kinds[message["type"]] += 1
            match message:
                case {"type": "birth", "track": track, "identity": identity}:
                    assert track not in live
                    live[track] = {identity}
                case {"type": "death", "track": track}:
                    del live[track]
                case {"type": "mix", "tracks": [a, b]}:
                    live[a] = live[b] = live[a] | live[b]
                case {"type": "observe", "track": track, "identity": identity}:
                    assert step.truth[track] == identity
        assert live.keys() == step.truth.keys() == step.positions.keys()
        assert len(set(step.truth.values())) == len(live)
        assert all(step.truth[track] in possible for track, possible in live.items())
    assert step.t == duration
    assert {"birth", "mix", "observe"} <= kinds.keys()
    assert ("death" in kinds) == (world is AirTraffic)


@both
def test_raw_positions_show_the_same_world_without_names(world, duration):
    steps = zip(world(duration=duration), world(duration=duration, positions=True), strict=True)
    for told, raw in steps:
        frame, *sightings = raw.messages
        assert parse(frame).tracks == {track: tuple(place) for track, place in told.positions.items()}
        assert sightings == of_type(told, "observe")
        assert raw.truth == told.truth


@both
def test_the_sensors_do_not_disturb_the_world(world, duration):
    silence = {"reply_every" if world is AirTraffic else "read_every": math.inf, "unreported": 1}
    for usual, quiet in zip(world(duration=duration), world(duration=duration, **silence), strict=True):
        assert (quiet.truth, quiet.positions) == (usual.truth, usual.positions)
        assert not of_type(quiet, "observe") + of_type(quiet, "mix")


@pytest.mark.parametrize(
    "world",
    [AirTraffic(aircraft=100, duration=3000, interval=10), SensorField(targets=500, duration=150, blur=1.5)],
)
def test_swaps_happen_as_often_as_reported(world):
    chances, swaps = [], []
    for before, step in itertools.pairwise(world):
        mixes = of_type(step, "mix")
        involved = Counter(track for mix in mixes for track in mix["tracks"])
        for mix in mixes:
            a, b = mix["tracks"]
            if involved[a] == involved[b] == 1:
                chances.append(mix["p"])
                swaps.append(step.truth[a] != before.truth[a])
    chances, swaps = np.array(chances), np.array(swaps)
    for low, high in itertools.pairwise([0, 0.1, 0.3, 0.5]):
        chosen = (low < chances) & (chances <= high)
        p = chances[chosen]
        assert len(p) > 100
        assert abs(swaps[chosen].sum() - p.sum()) < 3.5 * math.sqrt((p * (1 - p)).sum())


def test_swaps_follow_the_error_rate_of_the_best_pairing_of_noisy_plots():
    field = SensorField(targets=500, duration=150, jitter=0)
    expected = swaps = 0
    for before, step in itertools.pairwise(field):
        for mix in of_type(step, "mix"):
            a, b = mix["tracks"]
            expected += norm.sf(math.dist(step.positions[a], step.positions[b]) / (field.blur * math.sqrt(2)))
            swaps += step.truth[a] != before.truth[a]
    assert swaps > 100
    assert swaps == pytest.approx(expected, rel=0.2)


def test_nodes_read_only_within_range_and_are_wrong_as_often_as_they_say():
    field = SensorField(targets=200, duration=60, jitter=0, read_every=0.001, confidence=0.8)
    nodes, right = field.nodes, []
    for step in field:
        reads = of_type(step, "observe")
        right += [step.truth[read["track"]] == read["identity"] for read in reads]
        if step.t % 20 == 0:
            gaps = {(t, n): math.dist(step.positions[t], nodes[n]) for t in step.positions for n in nodes}
            heard = {(read["track"], read["source"]) for read in reads}
            assert {pair for pair, gap in gaps.items() if gap < 9.99} <= heard
            assert all(gaps[pair] < 10.01 for pair in heard)
    assert np.mean(right) == pytest.approx(0.8, abs=0.025)


def test_targets_stay_in_the_field_at_the_set_speed():
    field = SensorField(targets=100, duration=200, jitter=0, speed=2)
    paths = np.array([[place for _, place in sorted(places_by_identity(step).items())] for step in field])
    assert 0 <= paths.min() <= paths.max() <= field.side
    assert math.sqrt((np.diff(paths, axis=0) ** 2).sum(axis=2).mean()) == pytest.approx(2, rel=0.1)


def test_aircraft_fly_unbroken_paths_at_airliner_speeds():
    speeds = []
    for before, after in itertools.pairwise(map(places_by_identity, AirTraffic(duration=600, jitter=0))):
        speeds += [math.dist(before[name], after[name]) / 4 for name in before.keys() & after.keys()]
    assert 80 < min(speeds) < 150 < 200 < max(speeds) < 261


def test_a_larger_field_is_as_busy_for_each_target():
    def rates(targets, duration):
        steps = SensorField(targets=targets, duration=duration)
        kinds = Counter(message["type"] for step in steps for message in step.messages)
        return [kinds[kind] / targets / duration for kind in ("mix", "observe")]

    assert rates(10_000, 10) == pytest.approx(rates(1000, 100), rel=0.2)


def test_edge_cases_run():
    assert len(list(itertools.islice(SensorField(duration=math.inf), 5))) == 5
    assert [step.t for step in SensorField(duration=0.3, interval=0.1)] == [0, 0.1, 0.2, 0.3]
    assert len(list(SensorField(targets=1, speed=0, duration=50, confidence=0))) == 51
    assert len(list(AirTraffic(aircraft=1, duration=0))) == 1


@pytest.mark.parametrize("world", [AirTraffic, SensorField])
@pytest.mark.parametrize("value", [-1, math.nan, "many", None, [1]])
def test_every_setting_is_checked(world, value):
    for name in world.__dataclass_fields__:
        with pytest.raises(ValueError, match=f"setting `{name}`"):
            world(**{name: value})


def test_simulators_import_nothing_private_from_the_core():
    imported = set()
    for path in Path(beliefmgr_simulators.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and not node.level:
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    assert "numpy" in imported
    assert not [name for name in imported if name.startswith("beliefmgr.") and "._" in name]
