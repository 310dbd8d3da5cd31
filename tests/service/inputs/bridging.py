import asyncio
from contextlib import asynccontextmanager, suppress

from beliefmgr.service import Bridge, BridgeConfig
from tests.service.harness import until


@asynccontextmanager
async def bridging(inputs, mqtt, bus=None):
    """Yields a bridge that is online, and its task."""
    bridge = Bridge(BridgeConfig(mqtt=mqtt, bus=bus, input=inputs))
    task = asyncio.create_task(bridge.run())
    try:
        await until(lambda: bridge.online.is_set() or task.done())
        yield bridge, task
    finally:
        bridge.stop()
        with suppress(asyncio.CancelledError):
            await task
