"""The live view of a running service: its page and JSON routes. docs/live-view.md describes them.

Rules:
- The view's state is a copy that lives on the event loop. The engine is only asked for a bounded number of
  beliefs at a time, for one explanation, or for one scene's sources.
- Every piece of work is followed by a rest in proportion to it, so the view's share of the processor is
  bounded however many browsers ask and however large the scene.
- Browsers ask and are answered. Nothing is queued for them, so a slow one holds up only itself.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter, thread_time
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from ...mqtt import ServiceError
from ...view import Picture, live_page, source_rows
from ..engine import Alert, Batch, Engine, Key
from ._config import Monitored
from ._guard import refusal

T = TypeVar("T")

UNWATCHED_SHARE, WATCHED_SHARE = 0.005, 0.05  # of one processor
BEHIND, SHARE_WHEN_BEHIND = 0.1, 0.01  # seconds of lag from which browsers get less, and what they get
LEAST_REST = 0.05  # seconds between looks at the beliefs
LOOK = 1_000  # tracks at a time
ENGINE_PATIENCE = 0.5  # seconds to wait for a busy engine before answering with what is known
HISTORY = 100_000  # past beliefs, shared among all tracks
MOST_ALERTS = 50


class LiveView:
    def __init__(self, service: Monitored, lateness: float | None) -> None:
        self._service, self._lateness = service, lateness
        self._pictures: dict[str, Picture] = {}
        self._alerts: deque[Alert] = deque(maxlen=MOST_ALERTS)
        self._waiting: dict[str, Picture] = {}  # those with stale tracks, in the order of their turns
        self._has_work = asyncio.Event()
        self._believed = 0  # tracks in all pictures
        self._looks: dict[str, asyncio.Task[None]] = {}
        self._answering = asyncio.Lock()
        self._rested = 0.0  # when the next answer may be worked out
        self._unpaid = 0.0  # seconds of work for browsers since then
        self._last: tuple[str | None, float, bytes] = (None, 0.0, b"")  # scene, when it was made, answer

    def picture(self, scene: str) -> Picture:
        if scene not in self._pictures:
            self._pictures[scene] = Picture(self._lateness)
        return self._pictures[scene]

    def _seen(self, scene: str | None) -> Picture:
        """A blank for a scene that has gone while an answer was on its way."""
        return self._pictures.get(scene or "") or Picture(None)

    def watch(self, batch: Batch) -> None:
        name = None
        for (scene, message), outcome in zip(batch.applied, batch.outcomes, strict=True):
            if scene != name:
                name = scene
                picture = self._waiting[scene] = self.picture(scene)
            picture.note(message, outcome)
        for alert in batch.alerts:
            self.alert(alert)
        for scene in batch.gone:
            self._pictures.pop(scene, None)
            self._waiting.pop(scene, None)
        self._has_work.set()

    def alert(self, alert: Alert) -> None:
        """A rejection has no time of its own, so it takes its scene's."""
        picture = self._pictures.get(alert["scene"])
        self._alerts.append({"t": picture and picture.t, "track": None} | alert)

    def restore(self, keys: Iterable[Key]) -> None:
        for scene, track in keys:
            self._waiting[scene] = self.picture(scene)
            self._waiting[scene].stale.add(track)
        self._has_work.set()

    def mount(self, app: web.Application) -> None:
        page = live_page()

        async def index(_: web.Request) -> web.Response:
            policy = {"Content-Security-Policy": f"{page.policy}; frame-ancestors 'none'"}
            return web.Response(body=page.html, content_type="text/html", charset="utf-8", headers=policy)

        async def while_serving(_: web.Application) -> AsyncIterator[None]:
            task = asyncio.create_task(self._keep_up())
            yield
            for running in (task, *self._looks.values()):
                running.cancel()

        app.cleanup_ctx.append(while_serving)
        app.add_routes(
            [web.get("/", index), web.get("/api/scene", self._scene), web.get("/api/track", self._track)]
        )

    async def _keep_up(self) -> None:
        """Look at the beliefs now and then, so that a track has a past before anyone asks for it."""
        with suppress(ServiceError):
            while await self._has_work.wait():
                keys: list[Key] = []
                while self._waiting and len(keys) < LOOK:
                    scene = next(iter(self._waiting))
                    keys += self._take_stale(scene, LOOK - len(keys))
                if not self._waiting:
                    self._has_work.clear()
                cost = await self._look(keys)
                await asyncio.sleep(max(LEAST_REST, cost / UNWATCHED_SHARE))

    def _take_stale(self, scene: str, most: int) -> list[Key]:
        picture = self._seen(scene)
        keys = [(scene, track) for track in picture.take_stale(most)]
        self._waiting.pop(scene, None)
        if picture.stale:
            self._waiting[scene] = picture
        return keys

    async def _look(self, keys: list[Key]) -> float:
        """Returns the seconds of work."""
        if not keys:
            return 0.0
        changes, cost = await self._ask(lambda engine: engine.changes(keys))
        began = thread_time()
        by_scene: dict[str, dict[str, Any]] = {}
        for (scene, track), update in changes.items():
            by_scene.setdefault(scene, {})[track] = update
        for scene, updates in by_scene.items():
            self._seen(scene).refresh(updates, HISTORY // max(self._believed, 1))
        return cost + thread_time() - began

    async def _ask(self, job: Callable[[Engine], T]) -> tuple[T, float]:
        def timed(engine: Engine) -> tuple[T, float]:
            began = thread_time()
            self._believed = sum(len(scene.tracks) for scene in engine.scenes.values())
            return job(engine), thread_time() - began

        return await self._service.pipeline.call(timed)

    async def _freshen(self, scene: str) -> None:
        def sources(engine: Engine) -> dict[str, Any]:
            return source_rows(engine.scenes[scene].sources() if scene in engine.scenes else {})

        async def look() -> None:
            with suppress(ServiceError):
                cost = await self._look(self._take_stale(scene, 2 * LOOK))
                self._seen(scene).sources, more = await self._ask(sources)
                self._unpaid += cost + more
            del self._looks[scene]

        if scene not in self._looks:
            self._looks[scene] = asyncio.create_task(look())
        await asyncio.wait([self._looks[scene]], timeout=ENGINE_PATIENCE)

    async def _rest(self) -> None:
        share = SHARE_WHEN_BEHIND if self._service.lag > BEHIND else WATCHED_SHARE
        self._rested, self._unpaid = self._rested + self._unpaid / share, 0.0
        await asyncio.sleep(self._rested - perf_counter())
        self._rested = perf_counter()

    @contextmanager
    def _working(self) -> Iterator[None]:
        began = thread_time()
        yield
        self._unpaid += thread_time() - began

    def _chosen_scene(self, request: web.Request) -> str | None:
        scene = request.query.get("scene", next(iter(self._pictures), None))
        if scene is not None and scene not in self._pictures:
            raise refusal(web.HTTPNotFound, f"there is no scene {scene!r}")
        return scene

    async def _scene(self, request: web.Request) -> web.Response:
        scene, asked = self._chosen_scene(request), perf_counter()
        async with self._answering:
            # All who asked before an answer was begun can share it.
            if self._last[0] != scene or self._last[1] < asked:
                await self._rest()
                begun = perf_counter()
                if scene is not None:
                    await self._freshen(scene)
                with self._working():
                    self._last = scene, begun, msgspec.json.encode(self._snapshot(scene))
            return web.Response(body=self._last[2], content_type="application/json")

    def _snapshot(self, scene: str | None) -> dict[str, Any]:
        return {
            "status": self._service.status,
            "lag": round(self._service.lag, 3),
            "scenes": list(self._pictures),
            "scene": scene,
            **self._seen(scene).snapshot(),
            "alerts": list(self._alerts),
        }

    async def _track(self, request: web.Request) -> web.Response:
        scene, track = self._chosen_scene(request), request.query.get("track")
        if track is None:
            raise refusal(web.HTTPBadRequest, "name the track: /api/track?scene=SCENE&track=TRACK")
        missing = refusal(web.HTTPNotFound, f"there is no live track {track!r}")
        if scene is None:
            raise missing

        def explain(engine: Engine) -> tuple[Any, Any]:
            update = engine.changes([(scene, track)])[scene, track]
            return update, update and engine.scenes[scene].explain(track)

        async with self._answering:
            await self._rest()
        try:
            (update, reasons), cost = await self._ask(explain)
        except ServiceError as error:
            raise refusal(web.HTTPServiceUnavailable, str(error)) from None
        self._unpaid += cost
        if update is None:
            raise missing
        with self._working():
            picture = self._seen(scene)
            picture.refresh({track: update}, HISTORY // max(self._believed, 1))
            body = msgspec.json.encode({**update, "history": picture.history(track), "reasons": reasons})
        return web.Response(body=body, content_type="application/json")
