"""What a cluster keeps in JetStream, and the connection to it: the manifest of agreed settings, the input
stream, each partition's lease and snapshot, and the workers' membership.

Format 1:
- The stream `beliefmgr-<hash of the prefix>` holds the input. A partition's is deleted once a snapshot
  covers it.
- The bucket `...-records` holds the settings and revision in `charter`, and each partition's owner, snapshot
  and place in the stream in `partition.N`.
- The bucket `...-workers` holds a key for each worker, which expires after `lease`.
- The object store `...-snapshots` holds each partition's scenes as one object.
"""

from ._cluster import MANIFEST, Cluster, Manifest, decode, differences, open_cluster
from ._config import OLDEST_SERVER, ClusterConfig, WorkerConfig, is_too_old
from ._lease import Lease, LeaseRecord, Lost
from ._link import REQUEST_TIME, RETRY, TROUBLE, connected, parse_servers, persist
from ._membership import Membership
from ._names import RETAINED_PREFIX, RETAINED_STREAM, Names, subject, topic
from ._reader import OrderedReader, StreamEntry
from ._retained_store import RetainedStore, Unexpected
from ._snapshots import Pack

__all__ = [
    "MANIFEST",
    "OLDEST_SERVER",
    "REQUEST_TIME",
    "RETAINED_PREFIX",
    "RETAINED_STREAM",
    "RETRY",
    "TROUBLE",
    "Cluster",
    "ClusterConfig",
    "Lease",
    "LeaseRecord",
    "Lost",
    "Manifest",
    "Membership",
    "Names",
    "OrderedReader",
    "Pack",
    "RetainedStore",
    "StreamEntry",
    "Unexpected",
    "WorkerConfig",
    "connected",
    "decode",
    "differences",
    "is_too_old",
    "open_cluster",
    "parse_servers",
    "persist",
    "subject",
    "topic",
]
