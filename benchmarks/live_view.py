"""What the live view costs the service and the browser, with 1,000 tracks.

    python -m benchmarks.live_view [--screenshot FILE.png]

With --screenshot it measures nothing, and takes the README's picture from the air-traffic simulator.
"""

import argparse
import asyncio
import json
import statistics
import time
from contextlib import suppress
from itertools import islice

import aiohttp

from beliefmgr.cli import _simulators
from beliefmgr.cli._serve import prepare_process
from beliefmgr.messages import Positions
from beliefmgr.service._config import Config, HttpConfig, MqttConfig
from beliefmgr.service._engine import Payload
from beliefmgr.service._service import running
from tests.view.browser import drawn, open_page
from tests.view.served import feed, served

from .service_rig import births, mixes

TRACKS, MESSAGES, ROUNDS = 1_000, 20_000, 3
# Whether there is a view, how many ask, and their pause in seconds. None is a browser that never reads.
AUDIENCES = {
    "no view": (False, 0, 0.0),
    "nobody watching": (True, 0, 0.0),
    "one page": (True, 1, 0.2),
    "a stalled browser": (True, 1, None),
    "10 clients, no pause": (True, 10, 0.0),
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


async def relative_cost(payloads: list[bytes], view: bool, clients: int, pause: float | None) -> float:
    """The process's time over that spent applying messages, a ratio that other load hardly moves.

    The clients run in this process, so their work counts against the view.
    """
    applying = 0.0

    def time_the_work(engine) -> None:
        work = engine.work

        def timed():
            nonlocal applying
            began = time.thread_time()
            batch = work()
            applying += time.thread_time() - began
            return batch

        engine.work = timed

    async with running(Config(mqtt=MqttConfig(port=0), http=HttpConfig(port=0)), http=view) as service:
        service.pipeline.submit(Payload("s", json.dumps(births(TRACKS)).encode()))
        await service.pipeline.drained()
        await service.pipeline.call(time_the_work)
        asking = [asyncio.create_task(ask(service.url or "", pause)) for _ in range(clients)]
        began = time.process_time()
        for payload in payloads:
            service.pipeline.submit(Payload("s", payload))
        await service.pipeline.drained()
        spent = time.process_time() - began
        for task in asking:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    return spent / applying


async def service_cost() -> None:
    stream = mixes(TRACKS, group=4)
    payloads = [json.dumps(list(islice(stream, 100))).encode() for _ in range(MESSAGES // 100)]
    rounds = [[await relative_cost(payloads, *each) for each in AUDIENCES.values()] for _ in range(ROUNDS)]
    costs = dict(zip(AUDIENCES, zip(*rounds, strict=True), strict=True))
    for name, spent in costs.items():
        low, middle, high = (
            f(spent) / statistics.median(costs["no view"]) for f in (min, statistics.median, max)
        )
        print(f"{name:22}{middle:6.3f} times the processor time ({low:.3f} to {high:.3f})", flush=True)


async def fly(service, page, steps, watched: int) -> None:
    """As the demo does. The page sees each of the last `watched` steps."""
    for left, step in zip(range(len(steps), 0, -1), steps, strict=True):
        if step.messages:
            await feed(service, step.messages, "sector")
        service.view.picture("sector").place(Positions(t=step.t, tracks=step.positions))
        if left <= watched:
            while await page.evaluate("app.picture.t") != step.t:
                await asyncio.sleep(0.02)
        else:
            await asyncio.sleep(0.06)


async def frame_times() -> None:
    steps = list(_simulators.load("air-traffic")(aircraft=TRACKS, blur=150, duration=120))
    async with served() as service, open_page() as page:
        await page.goto(service.url)
        await fly(service, page, steps, watched=6)
        await page.evaluate("async () => { window.answer = await (await fetch('api/scene')).text() }")
        for name, everything in (("pan", False), ("new picture", True)):
            times = await page.evaluate(TIME_FRAMES, everything)
            slow = statistics.quantiles(times, n=20)[-1]
            print(f"{name:22}{statistics.median(times):6.1f} ms a frame, 95% within {slow:.1f} ms")


async def screenshot(path: str) -> None:
    steps = list(_simulators.load("air-traffic")(seed=3, duration=944))
    async with served() as service, open_page(1440, 900) as page:
        await page.goto(service.url)
        await fly(service, page, steps, watched=18)
        await page.select_option("#matrix-scope", "doubt")
        await page.press("#map", "n")
        await page.evaluate("document.activeElement.blur(); app.map.zoom(1.4, 540, 440)")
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
