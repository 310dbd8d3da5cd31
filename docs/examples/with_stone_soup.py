"""Two boats meet and part behind a Stone Soup tracker. Needs `pip install stonesoup`."""

from datetime import UTC, datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from beliefmgr import IdentityManager
from beliefmgr.adapters import from_stone_soup

START = datetime(2030, 1, 1, tzinfo=UTC)
SIDES = {"Ada": 1, "Bo": -1}


def true_place(name, second):
    """They close in, sail side by side from second 20 to 30, and each turns back to its own side."""
    return np.array([5.0 * second, SIDES[name] * (0.3 + 2.0 * max(abs(second - 25) - 5, 0))])


def main():
    random = np.random.default_rng(1)
    sensor = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0.5)] * 2))
    updater = KalmanUpdater(sensor)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 10))
    tracks = [
        Track([GaussianState([0, 5, true_place(name, 0)[1], 0], 4 * np.eye(4), START)], id=f"T{number}")
        for number, name in enumerate(SIDES, 1)
    ]

    manager = IdentityManager()

    def sight(name, second):
        """Somebody reads the name on a hull."""
        place = true_place(name, second)
        track = min(tracks, key=lambda track: np.linalg.norm(track.state_vector[[0, 2], 0] - place))
        t = START + timedelta(seconds=second)
        manager.apply({"type": "observe", "t": t, "track": track.id, "identity": name})

    def show(moment):
        print(moment)
        for track in manager.tracks:
            print(f"  {track}", {name: round(p, 2) for name, p in manager.belief(track).items() if name})

    for second in range(1, 51):
        now = START + timedelta(seconds=second)
        plots = {Detection(true_place(name, second) + random.normal(size=2), now) for name in SIDES}
        for track, hypothesis in associator.associate(set(tracks), plots, now).items():
            track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)

        manager.apply(from_stone_soup(tracks, now, mapping=(0, 2)))

        if second == 5:
            sight("Ada", second)
            sight("Bo", second)
            show("Before they meet:")
    show("After they part:")
    sight("Ada", 50)
    show("After one sighting of Ada:")


if __name__ == "__main__":
    main()
