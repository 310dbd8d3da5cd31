"""The constants of the motion model that are fitted to data, by `python -m benchmarks.fit_motion`.

None is a length or a speed. A track's *scale* is how far it may be from its prediction without anything
having happened, and a *step* is the time between two judgements. The equations are in the modules that use
them.

The swap constants stop short of the fit's best values. Those favour the dancers, and cost a dense crowd
behind norfair more than a point (see docs/figures.md).
"""

import numpy as np

_VALUES = {
    "memory": 0.33,  # seconds that a track's line fit remembers
    "memory_frames": 0.45,  # and frames, on top of that
    "box_scale": 0.2,  # of a box's longer side, in the scale
    "error_scale": 1.8,  # of the scene's typical prediction error, in the scale
    "swap_odds": 0.8,  # for two tracks that meet in one place and part, until the tracker's own are learned
    "swap_reach": 1.5,  # the squared distance, in scales, at which nearness has halved
    "swap_motion": 1.8,  # the power of the likelihood ratio of the two pairings
    "manoeuvre": 35.0,  # the most that a squared miss, in scales, counts for a swap in a step of one frame
    "slow_travel": 1.6,  # the squared relative travel, in scales, that is half put down to jitter
    "lingering": 0.1,  # a step spent together, against a whole meeting
    "frame_trust": 0.1,  # what an encounter teaches about the swap odds, against a sighting
    "return_odds": 0.14,  # that a new track continues a lost one, before places are weighed
    "return_fading": 0.5,  # the power with which those odds fall with the gap
    "slack": 2.0,  # scales by which an immediate successor may be off
    "wander": 0.4,  # of a typical step's travel, by which a lost object strays
    "wander_growth": 1.3,  # the power of the gap in that variance
    "same_number": 400.0,  # the odds that a tracker means the same object when it takes up a number again
    "split_odds": 0.005,  # that a new track has the object of a live one beside it
    "heir_odds": 3.0,  # that a young track has the object of one that ends beside it
    "takeover_odds": 0.018,  # in each step, that an established track takes a lost object where it is
    "surprise_odds": 0.004,  # in each step, of each kind of surprise, until the tracker's own are learned
}

# One record, so that kernels read the fields by name and the fit can change them without compiling again.
FITTED = np.array([tuple(_VALUES.values())], [(name, float) for name in _VALUES])
