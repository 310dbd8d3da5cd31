"""The HTTP server of anything `Monitored`: health, `Metrics` and the `LiveView`, behind a guard."""

from typing import TYPE_CHECKING

from ...lazy import on_first_use
from ._config import HttpConfig, Monitored

if TYPE_CHECKING:  # these load aiohttp or prometheus_client
    from ._live_view import LiveView
    from ._metrics import Metrics
    from ._server import serving

__all__ = ["HttpConfig", "LiveView", "Metrics", "Monitored", "serving"]

__getattr__ = on_first_use(__name__, _live_view="LiveView", _metrics="Metrics", _server="serving")
