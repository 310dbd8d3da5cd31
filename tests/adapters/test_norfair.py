import ast
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from beliefmgr.adapters import from_norfair

norfair = pytest.importorskip(
    "norfair", reason="norfair pins numpy below 2; `make test-norfair` runs this in an environment of its own"
)

EXAMPLE = Path(__file__).parents[2] / "docs/examples/with_norfair.py"
BOX = np.array([[10.0, 20.0], [30.0, 60.0]])


def tracker(**settings):
    return norfair.Tracker("euclidean", distance_threshold=50, **{"initialization_delay": 0, **settings})


def test_a_box_stands_at_its_centre():
    message = from_norfair(tracker().update([norfair.Detection(BOX)]), 0.5, covariance=False)
    assert json.loads(json.dumps(message)) == {"type": "positions", "t": 0.5, "tracks": {"1": [20, 40]}}


@pytest.mark.parametrize(
    "factory",
    [
        norfair.filter.OptimizedKalmanFilterFactory(pos_variance=6),
        norfair.filter.FilterPyKalmanFilterFactory(P=6),
    ],
)
def test_the_centre_of_two_independent_corners_has_half_their_variance(factory):
    (tracked,) = tracker(filter_factory=factory).update([norfair.Detection(BOX)])
    corner = tracked.filter.P[0, 0] if hasattr(tracked.filter, "P") else 6
    assert from_norfair([tracked], 0)["covariances"] == {"1": [[corner / 2, 0], [0, corner / 2]]}


def test_without_a_filter_there_is_no_covariance():
    objects = tracker(filter_factory=norfair.filter.NoFilterFactory()).update([norfair.Detection(BOX)])
    assert "covariances" not in from_norfair(objects, 0)


def test_an_object_without_an_id_is_left_out():
    patient = tracker(initialization_delay=3)
    patient.update([norfair.Detection(BOX)])
    assert len(patient.tracked_objects) == 1
    assert from_norfair(patient.tracked_objects, 0)["tracks"] == {}


def test_a_panning_camera_does_not_move_the_object():
    from norfair.camera_motion import TranslationTransformation

    panned = tracker()
    for shift in np.array([[0.0, 0.0], [15.0, 0.0], [30.0, 0.0]]):
        camera = TranslationTransformation(shift)
        objects = panned.update([norfair.Detection(BOX + shift)], coord_transformations=camera)
        assert from_norfair(objects, 0)["tracks"] == {"1": pytest.approx([20, 40])}


def test_in_the_example_the_new_track_inherits_the_name(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    last = capsys.readouterr().out.split("Frame 100:\n")[1]
    beliefs = dict(line.split(maxsplit=1) for line in last.splitlines())
    assert ast.literal_eval(beliefs["3"])["Ada"] > 0.5
