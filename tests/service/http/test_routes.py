import asyncio

import aiohttp
import pytest
from aiohttp import test_utils, web

from beliefmgr import IdentityManager
from beliefmgr.service import ServiceError
from beliefmgr.service.http import HttpConfig
from beliefmgr.service.http._guard import guard
from tests.service.harness import birth, death, mix, observe, peer, until
from tests.service.http.served import feed, served

TOKEN = "a-long-enough-token"
MESSAGES = [
    birth("A", "BAW12"),
    birth("B/é &", "KLM7"),
    mix("A", "B/é &", 0.3),
    observe("B/é &", "KLM7", confidence=0.8),
]


async def get(service, path, headers=None, **query):
    async with aiohttp.request("GET", service.url + path, params=query, headers=headers) as response:
        return response.status, await (
            response.json() if "json" in response.content_type else response.text()
        )


async def scene_with(service, tracks):
    """A busy engine may leave an answer a little behind."""
    async with asyncio.timeout(60):
        while True:
            _, scene = await get(service, "/api/scene")
            if {track["track"] for track in scene["tracks"]} == tracks:
                return scene


async def test_the_routes_give_what_the_library_gives():
    manager = IdentityManager()
    async with served() as service:
        assert (await get(service, "/api/scene"))[1]["scene"] is None
        for message in MESSAGES:
            manager.apply(message)
            await feed(service, message)
            await until(lambda: not service.view.picture("s").stale)  # with nobody asking
            await service.pipeline.call(lambda _: None)
        async with peer(service.address.port) as sensor:
            await sensor.send(b"{broken")
            await sensor.settle()
        scene = await scene_with(service, {"A", "B/é &"})
        assert (scene["scenes"], scene["t"], scene["live"], scene["frame"]) == (["s"], 2, 2, None)
        assert scene["totals"] == {"messages": 4, "updates": 6, "encounters": 1, "sightings": 1}
        assert [mark["kind"] for mark in scene["marks"]] == ["encounter", "sighting"]
        assert scene["projection"] == {"t": 2, "verdict": "exact", "route": "sinkhorn"}
        assert scene["alerts"][0]["kind"] == "rejected"
        for shown in scene["tracks"]:
            assert shown["candidates"] == pytest.approx(manager.belief(shown["track"]), abs=1e-4)
            _, track = await get(service, "/api/track", scene="s", track=shown["track"])
            assert track["candidates"] == manager.belief(shown["track"])
            assert track["reasons"] == manager.explain(shown["track"])
            assert [max(past["candidates"].values()) for past in track["history"][:2]] == [1, 0.7]

        await feed(service, [death("A"), birth("A", "DLH3") | {"t": 4}, death("B/é &")])
        assert [past["t"] for past in (await get(service, "/api/track", track="A"))[1]["history"]] == [4]
        assert (await get(service, "/api/track", track="B/é &"))[0] == 404
        assert (await get(service, "/api/track"))[0] == 400
        assert await get(service, "/api/scene", scene="x") == (404, {"error": "there is no scene 'x'"})
        async with aiohttp.request("POST", service.url + "/api/scene") as response:
            assert response.status == 405


async def test_restored_tracks_are_shown_before_any_message(tmp_path):
    async with served(tmp_path) as service:
        await feed(service, MESSAGES)
    async with served(tmp_path) as service:
        assert (await scene_with(service, {"A", "B/é &"}))["t"] == 2


async def test_a_browser_that_never_reads_holds_up_nobody():
    async with served() as service:
        await feed(service, [birth(f"T{n}", "x" * 200 + str(n)) for n in range(1000)])
        _, stalled = await asyncio.open_connection("127.0.0.1", int(service.url.rpartition(":")[2]), limit=1)
        stalled.write(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)  # more than the sockets can hold
        await feed(service, mix("T0", "T1", 0.5))
        assert (await get(service, "/api/track", track="T0"))[1]["p"] == 0.5
        stalled.transport.abort()


async def test_the_host_header_and_the_token_are_checked(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-16")
    async with served(token_file=str(tmp_path / "token"), names=["Tower.test"]) as service:
        for host in ("localhost:1", "LOCALHOST.", "127.0.0.1", "[::1]:80", "tower.test:443"):
            assert (await get(service, "/", {"Host": host}))[0] == 200
        for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test", "192.0.2.1", "a:b:c", ""):
            for path in ("/", "/api/scene", "/metrics"):
                assert (await get(service, path, {"Host": host, "Authorization": f"Bearer {TOKEN}"}))[
                    0
                ] == 403
        for path in ("/api/scene", "/metrics"):
            for given, status in (("", 401), ("Bearer é", 401), (TOKEN, 401), (f"Bearer {TOKEN}", 200)):
                assert (await get(service, path, {"Authorization": given}))[0] == status
        assert (await get(service, "/health"))[0] == 200


def test_other_machines_are_not_served_without_a_good_token(monkeypatch, tmp_path):
    monkeypatch.delenv("BELIEFMGR_HTTP_TOKEN", raising=False)
    for host in ("0.0.0.0", "::", "tower.test"):
        with pytest.raises(ServiceError, match="needs a token"):
            guard(HttpConfig(host=host))
    with pytest.raises(ServiceError, match="cannot read the token file"):
        guard(HttpConfig(token_file=str(tmp_path / "none")))
    monkeypatch.setenv("BELIEFMGR_HTTP_TOKEN", "short")
    with pytest.raises(ServiceError, match="16 to 512"):
        guard(HttpConfig(host="0.0.0.0"))


async def test_a_server_for_other_machines_takes_addresses_but_not_strange_names(monkeypatch):
    monkeypatch.setenv("BELIEFMGR_HTTP_TOKEN", TOKEN)
    app = web.Application(middlewares=[guard(HttpConfig(host="0.0.0.0"))])  # but it listens on loopback
    async with test_utils.TestClient(test_utils.TestServer(app)) as client:
        for host, token, status in (
            ("192.0.2.1:9883", TOKEN, 404),
            ("192.0.2.1", "no", 401),
            ("a.test", TOKEN, 403),
        ):
            response = await client.get("/any", headers={"Host": host, "Authorization": f"Bearer {token}"})
            assert response.status == status
