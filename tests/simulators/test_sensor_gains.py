import math

from beliefmgr_simulators import SensorField
from tests.simulators.cameras import as_suggested, at_random, score


def test_following_suggest_beats_looking_at_random():
    fields = [SensorField(seed=seed, duration=300, read_every=math.inf) for seed in range(2)]
    assert score(fields, as_suggested).accuracy > score(fields, at_random).accuracy + 0.05


def test_counts_improve_the_beliefs():
    settings = {"seed": 1, "duration": 200, "targets": 20, "read_every": math.inf}
    counted, uncounted = (score([SensorField(count_every=every, **settings)]) for every in (10, math.inf))
    assert counted.log_loss < 0.9 * uncounted.log_loss
