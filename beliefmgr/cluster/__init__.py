"""The service as workers on NATS JetStream. docs/cluster.md describes it; the commands are its interface.

A _worker holds some _partitions, each under a _lease. Only _config, _names and _local import without nats-py.
"""

__all__: list[str] = []
