"""A frame of positions as deaths, births and mixing. The follower judges the motion; this applies it."""

from contextlib import suppress
from typing import cast

import numpy as np

from ..messages import Positions, Rejected
from ._beliefs import Beliefs
from .evidence import places
from .matrix import Moves
from .motion import Follower, Frame, partners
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
    if t >= beliefs.ended.next_due:
        beliefs.forget(t)
    missing = _missing(beliefs, message)
    gone = [beliefs.end(track, t, outcome) for track in missing] if missing else []
    born = (
        []
        if shapes.keys() <= live.keys()
        else [beliefs.start(track) for track in shapes if track not in live]
    )
    moved = []
    if follower := beliefs.follower:
        if jumped := follower.advance(
            frame, np.fromiter(map(live.__getitem__, shapes), np.int64, len(shapes))
        ):
            # A track that jumps ends and is born again, so that succession decides whose object it has.
            tracks = list(map(list(shapes).__getitem__, jumped))
            gone += [beliefs.end(track, t, outcome) for track in tracks]
            born += map(beliefs.start, tracks)
            follower.advance(frame, np.array(born[-len(tracks) :]), np.array(jumped))
        for kind, moves in follower.moves(t, born, gone, beliefs.ended.since):
            if len(moves.chances):
                moved += _carry(beliefs, kind, moves, message, outcome)
        for column in follower.spent(beliefs.ended.since) if born else ():
            beliefs.drop(column)
        for read in places.due(beliefs, t, born) if born and beliefs.sources.early else ():
            with suppress(Rejected):  # it was taken once already, and must not undo the frame
                moved += beliefs.write(places.weigh(beliefs, read, again=True), read, outcome)
    if None in shapes.values():
        lacking = [track for track, shape in shapes.items() if shape is None]
        more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
        reason = f"track {lacking[0]!r}{more} had no usable position in this frame"
        outcome.alerts.append(alert("position", message, reason) | {"track": lacking[0]})
    if gone:
        outcome.ended = [track for track in outcome.ended if track not in live]
    return gone + born + moved


def _missing(beliefs: Beliefs, message: Positions) -> list[str]:
    """The tracks that the frame ends."""
    follower, shapes = beliefs.follower, message.shapes
    if follower and follower.restarts(message.t, shapes if message.partial else None):
        return list(beliefs.tracks)
    if not message.partial:
        live = beliefs.tracks
        return [] if live <= shapes.keys() else [track for track in live if track not in shapes]
    names = cast("list[str]", beliefs.matrix.tracks.names)
    return (
        [names[column] for column in follower.silent(message.t) if names[column] not in shapes]
        if follower
        else []
    )


def _carry(beliefs: Beliefs, kind: str, moves: Moves, message: Positions, outcome: Outcome) -> list[int]:
    matrix, names = beliefs.matrix, cast("list[str]", beliefs.matrix.tracks.names)
    if beliefs.looks.of:
        beliefs.looks.note(matrix, moves, beliefs.gallery)
    changed = matrix.carry(moves)
    if not matrix.shifts:
        return changed
    strongest = partners(*moves, len(names)).item
    for shift in matrix.shifts:
        track, column = shift[0], matrix.tracks.of[shift[0]]
        partner, chance = int(strongest(column, 0)), strongest(column, 1)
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
