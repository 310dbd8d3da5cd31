"""The tables that the backward pass works in. Its kernels allocate nothing: they ask for more room.

Tracks, identities and sources go by number here, as places in one table of names.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Record = Any  # one row of a table, changed in place
NOBODY = -1


def _fields(**types: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(types.items()), align=True)))


Index = np.uint32  # unsigned, so that compiled code need not check for counting from the end

EVENT = _fields(
    kind=int,
    slot=int,  # a column or row
    chance=float,
    name=int,
    start=int,  # its view, on the tape
    stop=int,
    step=int,
    t=float,
    earlier=float,  # when its column or identity was last sighted or born before it
)
COLUMN = _fields(
    start=int,  # its smoothed belief, in the pool
    stop=int,
    track=int,  # NOBODY once it has ended
    born=float,
    sighted=float,  # when it was last sighted or born
    prompt=float,  # how prompt the source is, if it is sighted before the next survey
    rate=float,  # its next sighting's surprise, for each second before
    put_off=float,  # the seconds of the later surveys that had too little to lift off it
    surveyed=int,  # its body in the last survey that had one
    room=int,
)
NAME = _fields(
    total=float,  # an identity's smoothed belief, over all columns
    sighted=float,
    asked=bool,  # whether later evidence is about it
    absent=float,  # in the view at hand; otherwise 1
    scratch=float,  # 0 between uses
    mass=int,  # NOBODY between uses
    sightings=int,  # by a source
    prompt=float,  # the chance that a source sights an object as it arrives
    revised=int,  # the step of a track's last revision
)
ENTRY = _fields(name=Index, p=float)  # the pool holds beliefs end to end, likeliest first, and only grows
REVISION = _fields(step=int, track=int, start=int, stop=int)  # a `start` of NOBODY: the track has ended

# Undoing an event is a problem of sharing: masses go, along ways, into rooms. Each room is a column.
ROOM = _fields(
    column=int,
    body=int,  # the filter's belief, on the tape
    age=float,
    surprise=float,
    size=float,
    empty=float,  # the weight of leaving it unfilled
    start=int,  # its ways
    stop=int,
    pull=float,
    next_pull=float,
    filled=float,
    staying=float,  # in a mixing, the shares that stayed and that arrived, and its first mass
    arriving=float,
    mass=int,
)
MASS = _fields(size=float, nowhere=float, unit=float, reach=float)  # `nowhere` is the weight of no room
WAY = _fields(name=np.int32, mass=Index, weight=float, share=float)  # `share` starts as what the room keeps

# How far the walk has come, how much of each table is in use, and how much more the next event needs.
PROGRESS = _fields(event=int, survey=int, rooms=int, masses=int, pool=int, revisions=int, wanted=int)


def joined(first: Table, second: Table) -> Table:
    both = np.empty(len(first) + len(second), first.dtype)
    both[: len(first)], both[len(first) :] = first, second
    return both
