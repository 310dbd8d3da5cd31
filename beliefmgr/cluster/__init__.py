"""The service as workers on NATS JetStream. docs/cluster.md describes it. Importing it needs nats-py.

It offers the `Worker`, a `LocalCluster` to try it on, and `move` and `configure` for a stopped cluster.
"""

from ._admin import configure, move
from ._local import Child, LocalCluster
from ._worker import Worker
from .jetstream import WorkerConfig

__all__ = ["Child", "LocalCluster", "Worker", "WorkerConfig", "configure", "move"]
