"""A worker ends when it is told to, even at the moments when nats-py would swallow that."""

import asyncio

import pytest

from beliefmgr.cluster import _worker
from beliefmgr.mqtt import _race
from tests.cluster.rig import PATIENCE


@pytest.mark.parametrize("how", ["cancelled", "stopped"])
async def test_a_worker_ends_though_an_answer_comes_with_the_cancellation(how, stage, monkeypatch):
    worker = await stage.start()
    task, wait_for, waiting = stage.workers[worker], asyncio.wait_for, asyncio.Event()

    async def answer_when_cancelled(future, timeout):
        """What Python 3.11's does when both come in one turn of the loop. It holds up the heartbeat."""
        answer = await wait_for(future, timeout)
        if asyncio.current_task().get_coro().__name__ == "_take_part" and not waiting.is_set():
            waiting.set()
            try:
                await asyncio.Event().wait()
            except asyncio.CancelledError:
                return answer
        return answer

    monkeypatch.setattr(asyncio, "wait_for", answer_when_cancelled)
    monkeypatch.setattr(_race, "CLEAN_UP_TIME", 2 * PATIENCE)  # the first cancellation must do
    monkeypatch.setattr(_worker, "GRACE", 0)
    await waiting.wait()
    rounds = []
    monkeypatch.setattr(worker._rejections, "report", lambda now=False: rounds.append(now))
    if how == "cancelled":
        task.cancel()
    else:
        worker.stop()
    await stage.until(lambda: task.done() or rounds)
    assert rounds == [True]  # the last report, and none of a further round
    await asyncio.wait([task])
    assert task.cancelled() == (how == "cancelled")


async def test_a_publication_that_waits_for_the_socket_can_be_cancelled(stage, monkeypatch):
    client, waiting = stage.rig.cluster.client, asyncio.Event()

    async def full(_):
        waiting.set()
        await asyncio.Event().wait()

    await client.flush()
    with monkeypatch.context() as patch:
        patch.setattr(client._flush_queue, "put", full)
        task = asyncio.create_task(client.publish("subject", b""))
        await waiting.wait()
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()
