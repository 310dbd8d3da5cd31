"""A frame of positions as deaths, births and mixing. The follower judges the motion; this applies it."""

from contextlib import suppress
from typing import cast

import numpy as np

from ..messages import Positions, Rejected
from ._beliefs import Beliefs
from .evidence import places
from .matrix import Moves
from .motion import Follower, Frame
from .outcome import Outcome, alert

SEAMLESS = 0.9  # a track that is this sure to continue its namesake needs no reason for it


def apply_frame(beliefs: Beliefs, message: Positions, outcome: Outcome) -> list[int]:
    """Returns the columns that changed or ended."""
    t, shapes, frame, live = message.t, message.shapes, Frame.of(message), beliefs.matrix.tracks.of
    if beliefs.follower and frame.kind not in (None, beliefs.follower.kind) and live:
        raise Rejected(
            f"`tracks` has {frame.kind} coordinates, but the scene's are {beliefs.follower.kind}; "
            "send an empty frame to start afresh"
        )
    if message.partial:
        beliefs.check_room(sum(track not in live for track in shapes))
    if frame.kind is not None and not (beliefs.follower and beliefs.follower.kind == frame.kind):
        beliefs.follower = Follower(beliefs.matrix, beliefs.settings, frame.kind, t)
    beliefs.framed = True
    beliefs.forget(t)
    gone = [beliefs.end(track, t, outcome) for track in _missing(beliefs, message)]
    born = [beliefs.start(track) for track in shapes if track not in live]
    moved = []
    if follower := beliefs.follower:
        if jumped := follower.advance(frame, np.fromiter(map(live.__getitem__, shapes), np.int64)):
            # A track that jumps ends and is born again, so that succession decides whose object it has.
            tracks = list(map(list(shapes).__getitem__, jumped))
            gone += [beliefs.end(track, t, outcome) for track in tracks]
            born += map(beliefs.start, tracks)
            follower.advance(frame, np.array(born[-len(tracks) :]), np.array(jumped))
        for kind, moves in follower.moves(t, born, gone, beliefs.ended.since):
            moved += _carry(beliefs, kind, moves, message, outcome)
        for column in follower.spent(beliefs.ended.since) if born else ():
            beliefs.drop(column)
        for read in places.due(beliefs, t, born) if born and beliefs.sources.early else ():
            with suppress(Rejected):  # it was taken once already, and must not undo the frame
                moved += beliefs.write(places.weigh(beliefs, read, again=True), read, outcome)
    if lacking := [track for track, shape in shapes.items() if shape is None]:
        more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
        reason = f"track {lacking[0]!r}{more} had no usable position in this frame"
        outcome.alerts.append(alert("position", message, reason) | {"track": lacking[0]})
    outcome.ended = [track for track in outcome.ended if track not in live]
    return gone + born + moved


def _missing(beliefs: Beliefs, message: Positions) -> list[str]:
    """The tracks that the frame ends."""
    follower, shapes = beliefs.follower, message.shapes
    if follower and follower.restarts(message.t, shapes if message.partial else None):
        return list(beliefs.tracks)
    if not message.partial:
        return [track for track in beliefs.tracks if track not in shapes]
    names = cast("list[str]", beliefs.matrix.tracks.names)
    return (
        [names[column] for column in follower.silent(message.t) if names[column] not in shapes]
        if follower
        else []
    )


def _carry(beliefs: Beliefs, kind: str, moves: Moves, message: Positions, outcome: Outcome) -> list[int]:
    matrix, names = beliefs.matrix, cast("list[str]", beliefs.matrix.tracks.names)
    if beliefs.looks.of:
        beliefs.looks.note(matrix, moves)
    changed = matrix.carry(moves)
    partners = _strongest_partners(moves) if matrix.shifts else {}
    for shift in matrix.shifts:
        track, column = shift[0], matrix.tracks.of[shift[0]]
        partner, chance = partners[column]
        if kind == "birth" and names[partner] == track and chance > 0.5:  # it only missed some frames
            beliefs.history.resume(track, partner)
            beliefs.labels.resume(column, partner)
            beliefs.sources.resume(column, partner)
            if chance > SEAMLESS:
                continue
        pair = track, names[partner]
        beliefs.history.note([shift], message, "inheritance" if kind == "birth" else kind, pair)
        if kind == "encounter":
            outcome.encounters.append(pair)
    return changed


def _strongest_partners(moves: Moves) -> dict[int, tuple[int, float]]:
    """For each column, the one that is worth naming of all it exchanged with, and the chance of that move."""
    sources, targets, chances = (part.tolist() for part in moves)
    partners = {}
    for chance, source, target in sorted(zip(chances, sources, targets, strict=True)):
        partners[source], partners[target] = (target, chance), (source, chance)
    return partners
