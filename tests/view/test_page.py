import re
from itertools import combinations

import pytest

from beliefmgr.cli import _simulators
from tests.service.harness import birth, death, mix, observe
from tests.service.http.served import feed, served
from tests.view.browser import click_track, drawn, needs_chromium, open_page, report, spots

expect = pytest.importorskip("playwright.async_api", reason="playwright is not installed").expect
pytestmark = needs_chromium

MARKUP = "</script><!--<b id=x>$film</b>"
TOKEN = "0123456789+abcdef="


@pytest.mark.slow
async def test_the_live_page_follows_the_service_from_empty_to_gone(monkeypatch):
    monkeypatch.setenv("BELIEFMGR_HTTP_TOKEN", TOKEN)
    async with open_page() as page:
        async with served() as service:
            await page.goto(service.url)
            await expect(page.locator("#status")).to_have_text("Token needed")
            await page.goto(f"{service.url}/#token={TOKEN}")
            await expect(page.locator("#notice")).to_have_text("Waiting for the first message.")

            await feed(service, [birth("A", MARKUP), birth("__proto__", "7"), birth("C", "3")], MARKUP)
            await feed(service, [mix("A", "__proto__", 0.4), death("never born")], MARKUP)
            await expect(page.locator("#doubtful")).to_have_text("2")
            await expect(page.locator("#scene")).to_have_value(MARKUP)
            await expect(page.locator("#map-note")).to_contain_text("no positions")
            await expect(page.locator("#alerts")).to_contain_text("unknown track 'never born'")
            await expect(page.locator("#matrix-note")).to_contain_text("3 \u00d7 3 in 2 blocks")
            shown = await spots(page)
            assert shown["A"]["pixel"][0] > 200 and shown["C"]["pixel"][0] < 100  # yellow and blue

            await click_track(page, "A")
            await expect(page.locator("#candidates li")).to_have_text([f"{MARKUP}60%", "740%"])
            await expect(page.locator("#reasons")).to_contain_text("met '__proto__'")
            await feed(service, [observe("__proto__", MARKUP)], MARKUP)
            await expect(page.locator("#reasons")).to_contain_text("elimination")
            await expect(page.locator("#matrix-panel #projection")).to_have_text(re.compile("exact|almost"))
            await feed(service, [death("A")], MARKUP)
            await expect(page.locator("#gone")).to_be_visible()
        await expect(page.locator("#status")).to_have_text("Disconnected")
        assert await page.locator("#x").count() == 0
        assert all(url.startswith(service.url) for url in page.asked)
        assert page.faults == []


async def test_a_report_goes_back_and_forth_in_time_and_labels_its_map(tmp_path):
    small = [birth("A", MARKUP), birth("B", "KLM7"), mix("A", "B", 0.3), observe("B", "KLM7"), death("B")]
    steps = _simulators.load("air-traffic")(seed=2, duration=200, positions=True, reply_every=30)
    sky = [message | {"scene": "sky"} for step in steps for message in step.messages]
    places = {"west": [179.9, 10], "east": [-179.9, 10], "north": [179.9, 10.2]}
    ocean = {"type": "positions", "t": 1.7e9, "scene": "ocean", "frame": "wgs84", "tracks": places}
    address = report(tmp_path, [*small, *sky, ocean])
    async with open_page() as page:
        await page.goto(address)
        await expect(page.locator("#time")).to_have_text("00:01")  # when the two are in doubt
        await page.fill("#find", "</SCRIPT")
        await page.press("#find", "Enter")
        await expect(page.locator("#detail-title")).to_have_text("Track A")
        for frame, live, first in ((3, "1", "100%"), (1, "2", "70%"), (0, "2", "100%")):
            await page.fill("#slider", str(frame))
            await expect(page.locator("#time")).to_have_text(f"00:0{frame}")
            await expect(page.locator("#live")).to_have_text(live)
            await expect(page.locator("#candidates li").first).to_have_text(MARKUP + first)
            await expect(page.locator("#reasons li")).to_have_count(min(frame + 1, 3))
        await page.click("#play")
        await expect(page.locator("#time")).to_have_text("00:03")

        await page.select_option("#scene", "sky")
        await page.press("#slider", "End")
        shown = await spots(page)
        boxes = [spot["box"] for spot in shown.values() if spot["box"]]
        assert len(shown) == 30 and len(boxes) >= 25
        for a, b in combinations(boxes, 2):
            beside = a["left"] + a["width"] <= b["left"] or b["left"] + b["width"] <= a["left"]
            assert beside or a["top"] + a["height"] <= b["top"] or b["top"] + b["height"] <= a["top"]
        await page.keyboard.press("n")
        await expect(page.locator("#history")).to_be_visible()
        await page.keyboard.press("Escape")
        await expect(page.locator("#ranking")).to_be_visible()

        await page.select_option("#scene", "ocean")
        await expect(page.locator("#time")).to_have_text("2023-11-14 22:13:20Z")
        west, east, north = map((await spots(page)).get, places)
        assert (east["x"] - west["x"]) / (west["y"] - north["y"]) == pytest.approx(0.9845, abs=1e-3)
        assert await page.locator("#x").count() == 0
        assert page.asked == [address]

        await page.goto(report(tmp_path, ["{broken"]))
        await expect(page.locator("#notice")).to_contain_text("no usable message")
        await expect(page.locator("#alerts")).to_contain_text("line 1")
        await drawn(page)
        assert page.faults == []
