import json
from collections import Counter

import pytest

from beliefmgr.identity import Outcome, Scene, Settings
from beliefmgr.messages import parse
from beliefmgr.view import Picture, source_rows
from beliefmgr_simulators import SensorField
from tests.cli.commands import as_lines
from tests.service.http.served import feed, served
from tests.view.browser import needs_chromium, open_page, spots
from tests.view.test_model import film_of

MARKUP = "<b id=x>gate</b>"
SECRET = 0.7654321
BOXES = {"A": [0, 0, 40, 100], "B": [400, 100, 440, 200], "C": [200, 200, 240, 300]}
EVIDENCE = [
    {"type": "positions", "t": 0, "boxes": BOXES},
    {"type": "roster", "t": 0, "identities": ["Ada", "Bob", *"cdefghijkl"]},
    {"type": "enrol", "t": 0, "identity": "Bob", "embeddings": [[SECRET, 1, 0]], "source": "camera"},
    {"type": "observe", "t": 0, "track": "B", "embedding": [SECRET, 1, 0], "source": "camera"},
    {"type": "observe", "t": 0, "identity": "Ada", "at": [20, 100], "radius": 50, "source": MARKUP},
]


def marks_after(messages):
    picture = Picture(None)
    for message in messages:
        picture.note(parse(message), Outcome())
    return picture.summary()["marks"]


def test_sources_that_report_on_every_frame_leave_room_in_the_log():
    def frame(number):
        for track in "ABC":
            common = {"type": "observe", "t": number / 30, "source": "camera"}
            yield common | {"track": track, "identity": track.lower()}
            yield common | {"track": track, "identity": f"X{number}", "source": "garbled"}
            yield common | {"track": track, "embedding": [1, number]}
            yield common | {"identity": track.lower(), "at": [number, 0], "radius": 1}

    rare = {"type": "observe", "t": 0, "track": "A", "identity": "a", "source": "gate"}
    marks = marks_after([rare, *(message for number in range(600) for message in frame(number))])
    assert Counter((mark["source"], mark["kind"]) for mark in marks) == {
        ("gate", "sighting"): 1,
        ("camera", "sighting"): 2 * 3,
        ("garbled", "sighting"): 2 * 20,
        ("camera", "appearance"): 2,
        ("camera", "read"): 2 * 3,
    }


def test_a_changed_roster_and_a_removed_enrolment_are_marked():
    rosters = [{"type": "roster", "t": 0, "identities": names} for names in (["a"], ["a"], ["b"], [])]
    enrols = [{"type": "enrol", "t": 0, "identity": "a", "embeddings": rows} for rows in ([[1, 0]], [])]
    marked = [(mark["kind"], mark["count"]) for mark in marks_after(rosters + enrols)]
    assert marked == [("roster", 1), ("roster", 1), ("roster", 0), ("enrol", 1), ("unenrol", 0)]


def test_suspect_sources_come_first_among_many():
    blank = dict.fromkeys(("wrong", "made_up", "repeats_for", "within_radius", "same_cosine", "other_cosine"))
    odd = {
        "new": {"reads": 3, "wrong": 0.9},
        "moved": {"within_radius": 0.4},
        "fogged": {"same_cosine": 0.51, "other_cosine": 0.5},
        "worn": {"wrong": 0.4},
    }
    sources = {f"N{n}": {"wrong": 0.1} for n in range(100)} | odd
    shown = source_rows({name: blank | {"reads": 99} | figures for name, figures in sources.items()})
    assert (len(shown["sources"]), shown["source_count"]) == (30, 104)
    assert [(row["source"], row["suspect"]) for row in shown["sources"][:4]] == [
        ("worn", ["wrong"]),
        ("fogged", ["same_cosine"]),
        ("moved", ["within_radius"]),
        ("new", []),
    ]


def test_every_frame_of_a_report_has_the_names_and_sources_of_its_time(tmp_path):
    field = SensorField(
        targets=10, spacing=4, duration=25, positions=True, at_place=True, sensors="camera,repeating,roster"
    )
    film = film_of(tmp_path, as_lines([message for step in field for message in step.messages]))
    scene, names, sources = Scene("default", Settings()), {}, []
    for step, frame in zip(field, film["scenes"][0]["frames"], strict=True):
        for message in step.messages:
            scene.step(parse(message))
        names |= {track: belief["name"] for track, belief in frame["beliefs"]}
        assert {track: name for track, name in names.items() if name} == scene.names()
        sources = frame.get("sources", sources)
        assert {row["source"]: row["reads"] for row in sources} == {
            source: figures["reads"] for source, figures in scene.sources().items()
        }
    assert len(scene.names()) > 6 and {"camera", "repeating", "N1"} <= scene.sources().keys()


@needs_chromium
async def test_the_live_page_and_the_report_show_boxes_reads_and_sources(tmp_path):
    expect = pytest.importorskip("playwright.async_api").expect
    answers = [json.dumps(film_of(tmp_path, as_lines(EVIDENCE)))]
    async with served() as service, open_page() as page:
        await feed(service, EVIDENCE)
        for address in (service.url, (tmp_path / "r.html").as_uri()):
            await page.goto(address)
            await expect(page.locator("#sources li", has_text=MARKUP)).to_have_count(1)
            await expect(page.locator("#events .name")).to_have_text(
                [
                    f"Ada at 20, 100 ({MARKUP})",
                    "embeddings are coming in (camera)",
                    "Bob, from 1 picture (camera)",
                    "12 listed",
                ]
            )
            await page.wait_for_function("() => app.picture.tracks.length === 3")
            a, b, _ = map((await spots(page)).get, BOXES)
            scale = (b["x"] - a["x"]) / 400
            assert b["y"] - a["y"] == pytest.approx(100 * scale)  # down, as in the image
            inside, outside = await page.evaluate(
                "(at) => at.map((xy) => app.map.canvas.getContext('2d').getImageData(...xy, 1, 1).data[3])",
                [[a["x"] + 0.6 * reach * scale, a["y"] + 0.8 * reach * scale] for reach in (46, 54)],
            )
            assert inside > outside
            labels = await page.evaluate(
                "['A', 'C'].map((t) => labelOf(app.picture.named.get(t), false, 18))"
            )
            assert labels[0][0].startswith("Ada") and labels[1] == ["C"]
            await page.fill("#find", "Ada")
            await page.press("#find", "Enter")
            await expect(page.locator("#reasons span.read")).to_have_count(1)
            if address == service.url:
                for route in ("/api/scene", "/api/track?track=B"):
                    answers.append(await (await page.request.get(address + route)).text())
        assert await page.locator("#x").count() == 0
        assert page.faults == []
    assert not [answer for answer in answers if "0.765" in answer]
