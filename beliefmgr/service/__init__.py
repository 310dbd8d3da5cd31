"""The running service. A message flows decode -> apply -> publish.

_engine and _pipeline know no transport; _service joins them to MQTT. Importing this package loads neither
numba nor an MQTT library.
"""

from ._errors import ServiceError

__all__ = ["ServiceError"]
