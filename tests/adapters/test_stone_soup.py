import ast
import json
import runpy
import subprocess
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from stonesoup.types.array import StateVectors
from stonesoup.types.state import GaussianState, ParticleState, State
from stonesoup.types.track import Track

from beliefmgr import IdentityManager
from beliefmgr.adapters import from_stone_soup

EXAMPLE = Path(__file__).parents[2] / "docs/examples/with_stone_soup.py"
NOON = datetime(1970, 1, 1, 12)


def test_the_mapping_picks_position_and_covariance_from_the_latest_state():
    covariance = np.diag([1.0, 2, 3, 4])
    covariance[0, 2] = covariance[2, 0] = 0.5
    track = Track([GaussianState([0] * 4, np.eye(4)), GaussianState([10, 1, 20, 2], covariance)], id="a")
    message = from_stone_soup({track}, NOON, mapping=(0, 2))
    assert json.loads(json.dumps(message)) == {
        "type": "positions",
        "t": 43_200,
        "tracks": {"a": [10, 20]},
        "covariances": {"a": [[1, 0.5], [0.5, 3]]},
    }
    assert "covariances" not in from_stone_soup({track}, 0, mapping=(0, 2), covariance=False)


def test_particles_give_their_mean_and_a_plain_state_has_no_covariance():
    cloud = ParticleState(StateVectors([[0.0, 4], [0, 8], [1, 1]]), weight=np.array([0.75, 0.25]))
    tracks = [Track([cloud], id="cloud"), Track([State([7, 8, 9])], id="point")]
    message = from_stone_soup(tracks, NOON.replace(tzinfo=timezone(timedelta(hours=2))), mapping=(0, 1, 2))
    assert message["t"] == 36_000
    assert message["tracks"] == {"cloud": pytest.approx([1, 2, 1]), "point": [7, 8, 9]}
    assert list(message["covariances"]) == ["cloud"]
    assert message["covariances"]["cloud"][0] == pytest.approx([3, 6, 0])
    assert [update["track"] for update in IdentityManager().apply(message)] == ["cloud", "point"]


@pytest.mark.parametrize("mapping", [(0,), (0, 2)])
def test_a_mapping_that_does_not_fit_is_refused(mapping):
    with pytest.raises(ValueError, match="mapping"):
        from_stone_soup([Track([State([1, 2])])], 0, mapping=mapping)


def test_the_example_doubts_after_the_meeting_and_one_sighting_names_both(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = [line.split(maxsplit=1)[1] for line in capsys.readouterr().out.splitlines() if line[0] == " "]
    sure = [max(ast.literal_eval(line).values()) for line in lines]
    assert min(sure[:2]) > 0.95 and max(sure[2:4]) < 0.95 and min(sure[4:]) > 0.9


def test_the_adapters_import_neither_library():
    code = "import sys, beliefmgr.adapters; sys.exit(bool({'stonesoup', 'norfair'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
