"""The HTTP server: health and metrics, and the live view if there is one."""

import asyncio
import errno
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web
from prometheus_client import generate_latest

from ...mqtt import ServiceError
from ._config import HttpConfig, Monitored
from ._guard import guard
from ._live_view import LiveView

DEFAULT_PORT = 9883
CENSUS_TIME = 0.5  # seconds to wait for a busy engine before giving its last figures

log = logging.getLogger("beliefmgr")
# aiohttp logs a traceback for every malformed request.
_SILENT = logging.Logger("aiohttp", logging.CRITICAL)


def _monitor(app: web.Application, service: Monitored) -> None:
    census: asyncio.Future[None] | None = None

    async def health(_: web.Request) -> web.Response:
        body: dict[str, object] = {"status": service.status, "lag": round(service.lag, 6)}
        if aside := service.set_aside:
            body["set_aside"] = aside
        return web.json_response(body, status=200 if service.status == "online" else 503)

    async def metrics(_: web.Request) -> web.Response:
        nonlocal census
        if census is None or census.done():
            engines = service.engines
            census = service.pipeline.call(lambda _: service.metrics.take_census(engines))
        with suppress(TimeoutError, ServiceError):
            async with asyncio.timeout(CENSUS_TIME):
                await asyncio.shield(census)
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(service.metrics.registry), headers=kind)

    app.add_routes([web.get("/health", health), web.get("/metrics", metrics)])


@asynccontextmanager
async def serving(service: Monitored, config: HttpConfig, view: LiveView | None = None) -> AsyncIterator[str]:
    """Yields the server's URL. With no port it takes the default one, or a free one if that is busy."""
    host, port = config.host, config.port
    app = web.Application(middlewares=[guard(config)])
    _monitor(app, service)
    if view:
        view.mount(app)
    runner = web.AppRunner(app, access_log=None, logger=_SILENT, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, DEFAULT_PORT if port is None else port).start()
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise ServiceError(f"cannot listen on {host}: {error.strerror}; see `http.host`") from None
            if port is not None:
                cause = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
                raise ServiceError(
                    f"cannot listen on port {port}: {cause}; choose another --http-port"
                ) from None
            await web.TCPSite(runner, host, 0).start()
        url = _url(*runner.addresses[0][:2])
        extra = {"event": "http", "url": url}
        page = f"live view at {url}/, " if view else ""
        log.info("%shealth at %s/health, metrics at %s/metrics", page, url, url, extra=extra)
        yield url
    finally:
        await runner.cleanup()


def _url(address: str, port: int) -> str:
    """Where a browser on this machine finds a server that is bound to the address."""
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
