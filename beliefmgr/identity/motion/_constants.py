"""The constants of the motion model that are fitted to data, by `python -m benchmarks.fit_motion`.

None is a length or a speed. A track's *scale* is how far it may be from its prediction without anything having
happened, and a *step* is the time between two judgements. The equations are in the modules that use them.
"""

import numpy as np

_VALUES = {
    "memory": 0.3,  # seconds that a track's line fit remembers
    "memory_frames": 2.0,  # and frames, on top of that
    "box_scale": 0.1,  # of a box's height, in the scale
    "error_scale": 2.0,  # of the scene's typical prediction error, in the scale
    "travel_scale": 0.1,  # of a typical step's travel, in the scale
    "swap_odds": 0.5,  # for two tracks that meet in one place and part, until the tracker's own are learned
    "swap_reach": 1.5,  # the power with which nearness falls off
    "swap_motion": 1.5,  # the power of the likelihood ratio of the two pairings
    "lingering": 0.15,  # a step spent together, against a parting
    "frame_trust": 0.05,  # what an encounter teaches about the swap odds, against a sighting
    "return_odds": 0.04,
    "return_slack": 2.0,  # scales by which an immediate successor may be off
    "wander": 0.4,  # of a typical step's travel, by which a lost object strays
    "wander_growth": 1.5,  # the power of the gap in that variance
    "return_fading": 1.0,  # the power with which the odds fall with the gap
    "stood_still": 1.0,  # the odds that a lost object stayed where it was, against carrying on
    "same_number": 300.0,  # the odds that a tracker means the same object when it takes up a number again
    "split_odds": 0.005,  # that a new track has the object of a live one beside it
    "heir_odds": 3.0,  # that a young track has the object of one that ends beside it
    "heir_age": 4.0,  # steps for which a track is young
    "takeover_odds": 0.02,  # in each step, that an established track takes a lost object in its place
    "takeover_slack": 2.0,
    "drift_memory": 1.0,
    "edge": 0.03,
    "from_live": 0.004,  # the odds, in a step, of each kind of surprise, until the tracker's own are learned
    "from_lost": 0.004,
    "from_unseen": 0.006,
    "from_anywhere": 0.002,
}

# One record, so that kernels read the fields by name and the fit can change them without compiling again.
FITTED = np.array([tuple(_VALUES.values())], [(name, float) for name in _VALUES])
