"""What the live view costs the service and the browser, with 1,000 tracks.

    python -m benchmarks.live_view [--screenshot FILE.png]

With --screenshot it measures nothing, and takes the README's picture from the air-traffic simulator.
"""

import argparse
import asyncio
import gc
import json
import statistics
import time
from contextlib import contextmanager, suppress
from itertools import islice

import aiohttp

from beliefmgr.cli import _simulators
from beliefmgr.cli._demo_run import TRAFFIC
from beliefmgr.cli._serve import prepare_process
from beliefmgr.service.engine import Payload
from tests.service.http.served import feed, served
from tests.service.rig import births, mixes
from tests.view.browser import drawn, open_page

TRACKS, MESSAGES, ROUNDS = 1_000, 20_000, 3
# How many ask, and their pause in seconds. None is a browser that asks a thousand times and never reads.
AUDIENCES = {
    "nobody watching": (0, 0.0),
    "one page": (1, 0.2),
    "a stalled browser": (1, None),
    "10 clients, no pause": (10, 0.0),
}
TIME_FRAMES = """async (all) => {
    const times = [];
    for (let n = 0; n < 120; n++) {
        await new Promise(requestAnimationFrame);
        const began = performance.now();
        if (all) app.show(app.source.picture(JSON.parse(window.answer)));
        else app.map.move((ground) => ground.pan(n % 2 ? 3 : -3, 0));
        for (const view of app.due) view.draw();
        app.due.clear();
        app.map.canvas.getContext("2d").getImageData(0, 0, 1, 1); // waits for the pixels
        times.push(performance.now() - began);
    }
    return times;
}"""


async def ask(url: str, pause: float | None) -> None:
    if pause is None:
        _, writer = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]), limit=1)
        writer.write(b"GET /api/scene HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        try:
            await asyncio.Event().wait()
        finally:
            writer.transport.abort()
    async with aiohttp.ClientSession() as session:
        while True:
            async with session.get(f"{url}/api/scene") as response:
                await response.read()
            await asyncio.sleep(pause or 0)


async def share_of_view(payloads: list[bytes], clients: int, pause: float | None) -> float:
    """Of the process's time. Both are taken in one run, since other load moves whole runs by a fifth."""
    in_view = 0.0

    def timed(function):
        def run(*arguments):
            nonlocal in_view
            began = time.thread_time()
            result = function(*arguments)
            in_view += time.thread_time() - began
            return result

        return run

    async with served() as service:
        await feed(service, births(TRACKS))
        view, look, working = service.view, service.view._look, service.view._working

        async def timed_look(keys):
            nonlocal in_view
            cost = await look(keys)
            in_view += cost
            return cost

        @contextmanager
        def timed_working():
            nonlocal in_view
            began = time.thread_time()
            with working():
                yield
            in_view += time.thread_time() - began

        service.watchers[service.watchers.index(view.watch)] = timed(view.watch)
        view._look, view._working = timed_look, timed_working
        gc.collect()
        gc.freeze()  # as `serve` does
        asking = [asyncio.create_task(ask(service.url, pause)) for _ in range(clients)]
        began = time.process_time()
        for payload in payloads:
            service.pipeline.submit(Payload("s", payload))
        await service.pipeline.drained()
        share = in_view / (time.process_time() - began)
        for task in asking:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    return share


async def service_cost() -> None:
    stream = mixes(TRACKS, group=4)
    payloads = [json.dumps(list(islice(stream, 100))).encode() for _ in range(MESSAGES // 100)]
    for name, audience in AUDIENCES.items():
        shares = [await share_of_view(payloads, *audience) for _ in range(ROUNDS)]
        spread = f"{min(shares):.1%} to {max(shares):.1%}"
        print(f"{name:22}{statistics.median(shares):6.1%} of the processor time ({spread})", flush=True)


async def fly(service, page, steps, watched: int) -> None:
    """As the demo does. The page sees each of the last `watched` steps."""
    for left, step in zip(range(len(steps), 0, -1), steps, strict=True):
        if step.messages:
            await feed(service, step.messages, "sector")
        if left <= watched:
            while await page.evaluate("app.picture.t") != step.t:
                await asyncio.sleep(0.02)
        else:
            await asyncio.sleep(0.06)


async def frame_times() -> None:
    steps = list(
        _simulators.load("air-traffic")(**TRAFFIC | {"aircraft": TRACKS, "blur": 150, "duration": 120})
    )
    async with served() as service, open_page() as page:
        await page.goto(service.url)
        await fly(service, page, steps, watched=6)
        await page.evaluate("async () => { window.answer = await (await fetch('api/scene')).text() }")
        for name, everything in (("pan", False), ("new picture", True)):
            times = await page.evaluate(TIME_FRAMES, everything)
            slow = statistics.quantiles(times, n=20)[-1]
            spread = f"least {min(times):.1f}, 95% within {slow:.1f}"
            print(f"{name:22}{statistics.median(times):6.1f} ms a frame ({spread})")


async def screenshot(path: str) -> None:
    steps = list(_simulators.load("air-traffic")(**TRAFFIC | {"seed": 3, "duration": 1016}))
    async with served() as service, open_page(1440, 900) as page:
        await page.goto(service.url)
        await fly(service, page, steps, watched=18)
        await page.select_option("#matrix-scope", "doubt")
        await page.press("#map", "n")
        await page.evaluate("document.activeElement.blur(); app.map.zoom(1.15)")
        await page.wait_for_selector("#reasons .text")
        await drawn(page)
        await page.screenshot(path=path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshot", metavar="FILE.png")
    picture = parser.parse_args().screenshot
    prepare_process(30)
    for job in [screenshot(picture)] if picture else [service_cost(), frame_times()]:
        asyncio.run(job)
