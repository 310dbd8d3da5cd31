"""Which of a neighbour's tracks are also ours."""

import math
from collections.abc import Mapping, Sequence

Places = Mapping[str, Sequence[float]]


def match_tracks(theirs: Places, ours: Places, within: float) -> dict[str, str]:
    """{their track: our track}, for the pairs that are `within` this distance of each other and of no third.

    A doubtful pair is left out, since a wrong match would put one object's name on another.
    """
    if not 0 <= within < math.inf:
        raise ValueError(f"`within` must be a distance from 0 up, not {within!r}")
    near: dict[str, list[str]] = {}
    claims = dict.fromkeys(ours, 0)
    for track, place in theirs.items():
        near[track] = [other for other, there in ours.items() if math.dist(place, there) <= within]
        for other in near[track]:
            claims[other] += 1
    return {track: found[0] for track, found in near.items() if len(found) == 1 and claims[found[0]] == 1}
