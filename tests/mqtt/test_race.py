"""No task outlives its cancellation."""

import asyncio

import aiomqtt
import pytest

from beliefmgr.mqtt import EmbeddedBroker, _race, connect, race


async def test_a_loser_that_swallows_its_cancellation_is_cancelled_again(monkeypatch):
    monkeypatch.setattr(_race, "CLEAN_UP_TIME", 0.01)
    swallowed = []

    async def stubborn():
        while len(swallowed) < 3:
            try:
                await asyncio.Event().wait()
            except asyncio.CancelledError as error:
                swallowed.append(error)

    await race(stubborn(), asyncio.sleep(0))
    assert len(swallowed) == 3


async def test_a_race_that_is_cancelled_while_it_ends_leaves_nothing_running():
    cleaning, ended = asyncio.Event(), []

    async def loser():
        try:
            await asyncio.Event().wait()
        finally:
            cleaning.set()
            try:
                await asyncio.Event().wait()
            finally:
                await asyncio.sleep(0)
                ended.append(True)

    task = asyncio.create_task(race(loser(), asyncio.sleep(0)))
    await cleaning.wait()
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() and ended


@pytest.mark.parametrize("fails", [False, True])
async def test_a_cancellation_that_comes_with_the_brokers_answer_counts(fails, monkeypatch):
    wait_for = asyncio.wait_for

    def coincide(answer, timeout):
        if asyncio.current_task() is task:
            if fails:
                asyncio.get_running_loop().call_soon(answer.set_exception, aiomqtt.MqttError("lost"))
            answer.add_done_callback(lambda _: task.cancel())
        return wait_for(answer, timeout)

    async with EmbeddedBroker() as broker, connect(broker.address) as connection:
        monkeypatch.setattr(asyncio, "wait_for", coincide)
        task = asyncio.create_task(connection.subscribe("topic"))
        await asyncio.wait([task])
        assert task.cancelled()
