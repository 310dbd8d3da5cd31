from secrets import token_hex

import pytest

pytest.importorskip("nats")

from beliefmgr.cluster import LocalCluster
from tests.cluster.harness import QUICK, Stage


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with LocalCluster(tmp_path_factory.mktemp("node"), nodes=1) as local:
        yield local


@pytest.fixture
async def stage(node):
    """A cluster of its own on the shared node, with workers in this process."""
    async with Stage(node, f"site.{token_hex(4)}/beliefs", QUICK) as stage:
        yield stage
