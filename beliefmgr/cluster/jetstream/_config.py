"""What can be set on a cluster. docs/cluster.md explains each."""

from typing import Annotated

from msgspec import Meta, Struct

from ...service import Config

OLDEST_SERVER = "2.12.3"  # earlier ones corrupt retained payloads


class ClusterConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Read when the cluster is made. From then on the cluster's own values hold."""

    partitions: Annotated[int, Meta(ge=1, le=1024)] = 16
    replicas: Annotated[int, Meta(ge=1, le=5)] | None = None
    stream_bytes: Annotated[int, Meta(ge=1 << 20)] = 1 << 30
    lease: Annotated[float, Meta(ge=1, le=600)] = 4.0
    snapshot_every: Annotated[float, Meta(ge=0.1, le=3600)] = 5.0


class WorkerConfig(Config, frozen=True, kw_only=True, forbid_unknown_fields=True):
    cluster: ClusterConfig = ClusterConfig()

    def __post_init__(self) -> None:
        if self.input:
            raise ValueError("a cluster's workers take no [[input]]; give it to `beliefmgr bridge`")


def is_too_old(version: str) -> bool:
    return [int(part) for part in version.split(".")[:3]] < [int(part) for part in OLDEST_SERVER.split(".")]
