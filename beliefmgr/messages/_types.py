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
    """Evidence on one track: an identity with a confidence, or a likelihood for each identity."""

    track: str
    identity: str | None = None
    confidence: float | None = None
    likelihood: Mapping[str, float] | None = None
    other: float | None = None


class Positions(Envelope, frozen=True, kw_only=True, tag="positions"):
    """Where all live tracks are now. Births, deaths and mixing are inferred from it."""

    tracks: Mapping[str, Sequence[float]]
    frame: Literal["wgs84"] | None = None
    covariances: Mapping[str, Sequence[Sequence[float]]] | None = None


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


Message = Birth | Death | Mix | Observe | Positions | Count | Leave | Fuse


class Update(TypedDict):
    """A track's belief. `seq` and `t` are those of the message that last changed it."""

    scene: str
    seq: int
    t: float
    track: str
    identity: str | None
    p: float
    candidates: dict[str, float]
    unknown: float
