"""Exact smoothing over every permutation, and the smoother's answer in the same shape."""

import numpy as np

from beliefmgr import Smoother
from tests.identity.scenes import ExactFilter, named_births


def exactly(n, messages):
    """The filtered and the smoothed marginals after each message."""
    exact, forward = ExactFilter(n), []
    for message in messages:
        exact.apply(message)
        forward.append(exact.weights)
    later, smoothed = np.ones(len(exact.ways)), []
    for message, weights in zip(messages[::-1], forward[::-1], strict=True):
        smoothed.append(exact.marginals(weights * later))
        later = exact.carried(later, message)
        later /= later.sum()
    return np.array([exact.marginals(weights) for weights in forward]), np.array(smoothed[::-1])


def with_hindsight(n, messages):
    smoother = Smoother(surprise=0)
    for message in named_births(n) + messages:
        smoother.apply(message)
    moments = [[smoother.belief(f"T{k}", message["t"]) for k in range(n)] for message in messages]
    return np.array([[[track.get(f"I{i}", 0.0) for track in tracks] for i in range(n)] for tracks in moments])


def variation(first, second):
    """The mean total variation between the beliefs on a track."""
    return abs(first - second).sum(axis=1).mean() / 2
