"""The typed form of each message, and the limits on their size."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, TypedDict

from msgspec import Meta, Struct

Positive = Annotated[int, Meta(gt=0)]


class Rejected(ValueError):
    """A message that cannot be applied. Nothing was changed; the text gives the reason."""


class Limits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Input past any of these is refused before work is done on it."""

    payload_bytes: Positive = 1 << 20
    nesting: Positive = 16
    name_bytes: Positive = 256
    mix_tracks: Positive = 1_000
    scene_tracks: Positive = 100_000
    scenes: Positive = 10_000
    embedding_length: Positive = 16_384
    enrol_embeddings: Positive = 1_000
    roster: Positive = 100_000
    gallery: Positive = 100_000


DEFAULT_LIMITS = Limits()


class Envelope(
    Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True, tag_field="type"
):
    """What every message carries: its time in seconds and, optionally, where it is from."""

    t: float
    scene: str | None = None
    source: str | None = None
    id: str | None = None


class Birth(Envelope, frozen=True, kw_only=True, tag="birth"):
    """A track starts. Without a name it is a newcomer or someone who left. `belief` is one handed over."""

    track: str
    identity: str | None = None
    belief: Mapping[str, float] | None = None


class Death(Envelope, frozen=True, kw_only=True, tag="death"):
    """A track ends. What was on it may come back."""

    track: str


class Mix(Envelope, frozen=True, kw_only=True, tag="mix"):
    """Two tracks swapped with probability p, or matrix[k][l] = P(tracks[k]'s object is now on tracks[l])."""

    tracks: Sequence[str]
    p: float | None = None
    matrix: Sequence[Sequence[float]] | None = None


class Observe(Envelope, frozen=True, kw_only=True, tag="observe"):
    """Evidence: a track's identity, likelihoods or embedding, or an identity within `radius` of `at`."""

    track: str | None = None
    identity: str | None = None
    confidence: float | None = None
    likelihood: Mapping[str, float] | None = None
    other: float | None = None
    at: Sequence[float] | None = None
    radius: float | None = None
    embedding: Sequence[float] | None = None


class Enrol(Envelope, frozen=True, kw_only=True, tag="enrol"):
    """What an identity looks like, one embedding for each picture. An empty list removes its embeddings."""

    identity: str
    embeddings: Sequence[Sequence[float]]


class Roster(Envelope, frozen=True, kw_only=True, tag="roster"):
    """Nobody exists but these. It replaces an earlier roster, and an empty one opens the scene again."""

    identities: Sequence[str]


class Positions(Envelope, frozen=True, kw_only=True, tag="positions"):
    """Where all live tracks are now, as points or boxes. Births, deaths and mixing are inferred.

    A track given null has no position in this frame. A `partial` frame says nothing of the tracks it omits.
    """

    tracks: Mapping[str, Sequence[float] | None] | None = None
    frame: Literal["wgs84"] | None = None
    covariances: Mapping[str, Sequence[Sequence[float]]] | None = None
    boxes: Mapping[str, Sequence[float] | None] | None = None
    partial: bool = False

    @property
    def shapes(self) -> Mapping[str, Sequence[float] | None]:
        """Every track reported, with its box or its point."""
        return (self.tracks or {}) if self.boxes is None else self.boxes

    def points(self) -> Mapping[str, Sequence[float]]:
        """Where each track with a position is. A box, [left, top, right, bottom], is at its bottom centre."""
        if self.boxes is None:
            return {track: point for track, point in self.shapes.items() if point is not None}
        return {track: ((b[0] + b[2]) / 2, b[3]) for track, b in self.boxes.items() if b is not None}


class Count(Envelope, frozen=True, kw_only=True, tag="count"):
    """These tracks hold `count` of these identities."""

    tracks: Sequence[str]
    identities: Sequence[str]
    count: float


class Leave(Envelope, frozen=True, kw_only=True, tag="leave"):
    """A track goes to another scene. It takes its whole belief along, or `belief` if that is given."""

    track: str
    belief: Mapping[str, float] | None = None


class Fuse(Envelope, frozen=True, kw_only=True, tag="fuse"):
    """What another scene believes of these tracks, to be pooled with this scene's at that `weight`."""

    beliefs: Mapping[str, Mapping[str, float]]
    weight: float | None = None


Message = Birth | Death | Mix | Observe | Positions | Count | Leave | Fuse | Enrol | Roster


class Update(TypedDict):
    """A track's belief. `seq` and `t` are those of the message that last changed it.

    `identity` is the likeliest one; `name` is the label to show, which is steady and on no other track.
    """

    scene: str
    seq: int
    t: float
    track: str
    identity: str | None
    p: float
    candidates: dict[str, float]
    unknown: float
    name: str | None
