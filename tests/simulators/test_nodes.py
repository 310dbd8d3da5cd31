import pytest

from beliefmgr_simulators import SensorField
from tests.simulators.nodes import Mode, score_central, score_nodes


def test_nine_nodes_cover_the_field_and_share_out_its_sightings():
    field = SensorField(seed=3, duration=40)
    for (whole, views), alone in zip(field.by_node(), field, strict=True):
        assert whole == alone and len(views) == 9
        seen = [tag for view in views.values() for tag in view.truth.values()]
        assert set(seen) == set(whole.truth.values()) and len(seen) > field.targets
        reads = [m["source"] for view in views.values() for m in view.messages if m["type"] == "observe"]
        assert reads == [m["source"] for m in whole.messages if m["type"] == "observe"]
    with pytest.raises(ValueError, match="overlap"):
        field.by_node(-1)


async def test_fusion_over_a_lossy_broker_closes_half_of_the_gap():
    field = SensorField(seed=7, duration=50, speed=2)
    isolated = (await score_nodes(field, Mode(return_chance=0.2))).accuracy
    fused = (await score_nodes(field, Mode(fuse=True, hand_over=True))).accuracy
    central = score_central(field).accuracy
    assert central - isolated > 0.1
    assert fused >= (isolated + central) / 2
