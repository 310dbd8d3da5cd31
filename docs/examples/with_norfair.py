"""Someone walks behind a pillar, and norfair gives her a new number. Needs `pip install norfair`."""

import numpy as np
from norfair import Detection, Tracker

from beliefmgr import IdentityManager
from beliefmgr.adapters import from_norfair

FPS = 10
PILLAR = range(60, 75)  # the frames in which Ada is hidden


def true_places(frame):
    """In pixels."""
    return {"Ada": np.array([100.0 + 6 * frame, 300.0]), "Bo": np.array([900.0 - 5 * frame, 700.0])}


def main():
    random = np.random.default_rng(1)
    tracker = Tracker("euclidean", distance_threshold=50, hit_counter_max=5, initialization_delay=2)
    manager = IdentityManager()

    for frame in range(101):
        places = true_places(frame)
        if frame in PILLAR:
            del places["Ada"]
        detections = [Detection(place + random.normal(size=(1, 2))) for place in places.values()]
        objects = tracker.update(detections)

        manager.apply(from_norfair(objects, frame / FPS))

        if frame == 20:  # both show their badges
            for name, place in places.items():
                nearest = objects[np.argmin([np.linalg.norm(o.estimate - place) for o in objects])]
                manager.apply({"type": "observe", "t": frame / FPS, "track": nearest.id, "identity": name})
        if frame in (20, 100):
            print(f"Frame {frame}:")
            for track in manager.tracks:
                print(f"  {track}", {name: round(p, 2) for name, p in manager.belief(track).items() if name})


if __name__ == "__main__":
    main()
