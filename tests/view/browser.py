"""Headless Chromium, for pages that the tests serve on loopback or write to a file."""

import shutil
from contextlib import asynccontextmanager

import pytest

from tests.cli.commands import as_lines, run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
PATIENCE = 60_000  # milliseconds; only a failing test waits this long

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH: apt-get install chromium")


def report(folder, messages):
    (folder / "in.jsonl").write_text(as_lines(messages))
    run("replay", folder / "in.jsonl", "--report", folder / "report.html")
    return (folder / "report.html").as_uri()


@asynccontextmanager
async def open_page(width=1440, height=860):
    """The page's `faults` lists its errors and breaches of its policy, and `asked` all that it loaded."""
    from playwright.async_api import async_playwright, expect

    expect.set_options(timeout=PATIENCE)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            page = await browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(PATIENCE)
            page.faults, page.asked = [], []

            def heard(message):
                if message.type == "error" and not message.text.startswith("Failed to load resource"):
                    page.faults.append(message.text)

            page.on("console", heard)
            page.on("pageerror", lambda error: page.faults.append(error.stack))
            page.on("request", lambda request: page.asked.append(request.url))
            yield page
        finally:
            await browser.close()


async def drawn(page):
    await page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


async def spots(page):
    """Each track's place on the map, the colour of the pixel there, and the box of its label."""
    await drawn(page)
    listed = await page.evaluate(
        """[...app.map.spots].map(([track, { x, y, box }]) => {
            const pixel = [...app.map.canvas.getContext("2d").getImageData(x, y, 1, 1).data];
            return [track, { x, y, box, pixel }];
        })"""
    )
    return dict(listed)


async def click_track(page, track):
    spot = (await spots(page))[track]
    await page.click("#map", position={"x": spot["x"], "y": spot["y"]})
