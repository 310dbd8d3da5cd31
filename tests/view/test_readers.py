import pytest

from beliefmgr.identity import Outcome
from beliefmgr.messages import parse
from beliefmgr.view import Picture
from tests.service.http.served import feed, served
from tests.view.browser import needs_chromium, open_page, report, spots


def read(t, identity, at, source, radius=50):
    return {"type": "observe", "t": t, "identity": identity, "at": at, "radius": radius, "source": source}


def readers_after(messages):
    picture = Picture(None)
    for message in messages:
        picture.note(parse(message), Outcome())
    return [
        (reader["source"], list(reader["at"]), reader["radius"]) for reader in picture.snapshot()["readers"]
    ]


def test_only_a_reader_that_stays_put_has_a_range():
    def second(t):
        yield read(t, "ab"[t % 2], [0, 0], "gate", radius=50 + t)
        yield read(t, "c", [9, 9], "resting tag")
        yield from (read(t, identity, [t, 5], "handheld") for identity in "de")

    assert readers_after(message for t in range(30) for message in second(t)) == [("gate", [0, 0], 79)]


def test_of_too_many_readers_the_latest_are_shown():
    reads = [read(10 * x + t, name, [x, 0], None) for x in range(300) for t, name in ((0, "a"), (9, "b"))]
    assert [x for _, (x, _), _ in readers_after(reads)] == list(range(100, 300))


@needs_chromium
async def test_a_range_outlasts_its_reads_and_a_click_in_a_box_chooses_its_track(tmp_path):
    expect = pytest.importorskip("playwright.async_api").expect
    boxes = {"big": [0, 0, 400, 300], "small": [20, 20, 120, 120]}
    messages = [{"type": "positions", "t": 0, "boxes": boxes}]
    messages += [read(t, name, [600, 100], "gate") for t, name in ((0, "a"), (9, "b"))]
    messages += [{"type": "positions", "t": t, "boxes": boxes} for t in range(100, 130)]
    ring = """([x, y, radius]) => {
        const pen = app.map.canvas.getContext("2d");
        const at = (n) => app.map.ground.toScreen([x + radius * Math.cos(n), y + radius * Math.sin(n)]);
        const pixels = Array.from({ length: 200 }, (_, n) => pen.getImageData(...at(n), 1, 1).data);
        return pixels.filter(([red, green, , alpha]) => alpha && green > 200 && red < 160).length / 200;
    }"""
    async with served() as service, open_page() as page:
        await feed(service, messages)
        for address in (service.url, report(tmp_path, messages)):
            await page.goto(address)
            if address != service.url:
                await page.press("#slider", "End")
            await expect(page.locator("#time")).to_have_text("02:09")
            await expect(page.locator("#live")).to_have_text("2")
            await page.wait_for_function("() => app.map.spots.size === 2")
            await spots(page)
            assert await page.evaluate(ring, [600, 100, 50]) > 0.3  # it is dashed
            assert await page.evaluate(ring, [600, 100, 40]) == 0
            for place, track in (([50, 50], "small"), ([300, 50], "big")):
                x, y = await page.evaluate("(place) => app.map.ground.toScreen(place)", place)
                await page.click("#map", position={"x": x, "y": y})
                await expect(page.locator("#detail-title")).to_have_text(f"Track {track}")
        assert page.faults == []
