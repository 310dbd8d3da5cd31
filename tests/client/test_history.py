"""`Client.history`, against the library's `Smoother`."""

import asyncio
from itertools import islice

from beliefmgr import Smoother
from beliefmgr.client import Client
from beliefmgr.messages import convert_settings
from beliefmgr.service import Config, running
from tests.service.harness import retained, until
from tests.service.stories import swaps


async def test_it_yields_what_a_smoother_gives_and_ends_with_the_client():
    messages, smoother, heard = list(islice(swaps(), 60)), Smoother(lag=1), []
    expected = [update for message in messages for update in smoother.apply(message | {"scene": "a/b"})]

    async def follow(client):
        async for update in client.history():
            heard.append(update)

    async with running(convert_settings({"mqtt": {"port": 0}, "hindsight": {"lag": 1}}, Config)) as service:
        async with Client(str(service.address), scene="a/b") as client:
            following = asyncio.create_task(follow(client))
            await until(lambda: client._feeds)
            for message in messages:
                await client.send(message)
            await until(lambda: len(heard) >= len(expected))
        await following
        assert not await retained(service.address.port, "+/history")
    assert heard == expected and len(expected) > 20
