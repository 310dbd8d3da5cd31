"""What months of running bring: clocks that go back, ids that restart, and scenes that come and go."""

from beliefmgr.identity import Settings
from tests.service.harness import birth, mix, peer, retained, service


def counted(running, name, **labels):
    return running.metrics.registry.get_sample_value(f"beliefmgr_{name}", labels)


async def test_a_clock_set_back_recovers_with_an_alert_and_survives_a_crash(tmp_path, monkeypatch):
    monkeypatch.setattr("beliefmgr.service.state.Journal.settle", lambda _: None)  # as a crash leaves it
    settings = Settings(lateness=2.0)
    async with service(settings, tmp_path) as first, peer(first.address.port) as node:
        await node.send([birth("a", "A", t=90_000), birth("b", "B", t=90_001)])
        await node.send([mix("a", "b", t=t, id=t) for t in (1, 2, 3, 4)])
        await node.settle()
        assert [r["status"] for r in node.on("s/receipts/default")] == ["rejected"] * 2 + ["applied"] * 2
        assert [alert["kind"] for alert in node.alerts()] == ["rejected", "rejected", "clock"]
        assert counted(first, "alerts_total", kind="clock") == 1
        assert counted(first, "contradictions_total") == 0
        before = await retained(first.address.port)
    async with service(settings, tmp_path) as second, peer(second.address.port) as node:
        assert await retained(second.address.port) == before
        await node.send(mix("a", "b", t=5, id=5))
        await node.settle()
        assert node.on("s/receipts/default")[0]["status"] == "applied"


async def test_a_sender_whose_ids_restart_is_told():
    async with service() as running, peer(running.address.port) as node:
        await node.send([birth("a", id=1), birth("a", id=1), birth("b", t=500, id=1)])
        await node.settle()
        assert [r["status"] for r in node.on("s/receipts/default")] == ["applied", "duplicate", "duplicate"]
        assert [alert["kind"] for alert in node.alerts()] == ["repeat"]
        assert counted(running, "contradictions_total") == 0
