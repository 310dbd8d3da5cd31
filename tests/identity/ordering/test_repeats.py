import uuid

import pytest

from beliefmgr import IdentityManager
from tests.identity.scenes import mix, named_births, run


def swap(t, id, source="cam"):
    return mix("T0", "T1", 1, t=t, source=source, id=id)


@pytest.mark.parametrize("restarted_at", [100, 0.5])
def test_a_sender_whose_ids_restart_raises_an_alert_and_a_resend_does_not(restarted_at):
    sent = [swap(k + 1, k) for k in range(30)]
    manager = run([*named_births(2), *sent, *sent])
    assert manager.alerts == []
    assert [manager.apply(swap(restarted_at + k / 100, k)) for k in range(30)] == [[]] * 30
    assert 1 <= len(manager.alerts) <= 2
    assert (manager.alerts[0]["kind"], manager.alerts[0]["source"]) == ("repeat", "cam")


def test_so_does_one_whose_clock_restarts_with_its_ids(tmp_path):
    sent = [swap(k, k) for k in range(30)]
    run([*named_births(2), *sent]).save(tmp_path / "scene")
    manager = IdentityManager.load(tmp_path / "scene")
    for message in sent:
        manager.apply(dict(reversed(message.items())) | {"scene": "default"})
    assert manager.alerts == []
    for message in sent[:3] + [message | {"p": 0.5} for message in sent[3:]]:
        manager.apply(message)
    assert [(alert["kind"], alert["id"]) for alert in manager.alerts] == [("repeat", "4")]


def test_one_sources_uuids_push_out_only_its_own(monkeypatch, tmp_path):
    monkeypatch.setattr("beliefmgr.identity.ordering._repeats.MOST_RUNS", 50)
    quiet = [swap(0, "boot-1"), swap(0, "other"), swap(0, 7, "gate")]
    noisy = [swap(1, f"{uuid.UUID(int=k)}x", "uuids") for k in range(300)]
    run([*named_births(2), *quiet, *noisy]).save(tmp_path / "scene")
    manager = IdentityManager.load(tmp_path / "scene")
    assert [manager.apply(message) for message in [*quiet, *noisy[-47:]]] == [[]] * 50
    assert manager.apply(noisy[0]) != []
