"""Hindsight in an engine with its journal, against the library's `Smoother`."""

from itertools import islice

import pytest

from beliefmgr import Smoother
from beliefmgr.identity.hindsight import ResumableSmoother
from tests.service.harness import birth, death, mix, observe
from tests.service.state.stored import run
from tests.service.state.test_state import sql
from tests.service.stories import assert_no_moment_skipped, swaps

STORY = [birth("a", "A"), birth("b", "B"), mix("a", "b"), observe("a", "B")]


def smoothed(messages, lag, **settings):
    smoother = Smoother(lag, **settings)
    return [update for message in messages for update in smoother.apply(message | {"scene": "s"})]


@pytest.mark.parametrize("settings", [{}, {"lateness": 1.0}])
def test_it_is_the_smoother_and_crashes_skip_nothing_and_what_is_stored_stays_small(
    tmp_path, monkeypatch, settings
):
    monkeypatch.setattr("beliefmgr.identity.hindsight._resumable.LEAST_BETWEEN_SNAPSHOTS", 16)
    messages, heard = list(islice(swaps(jitter=0.05), 240)), []
    for start in range(0, len(messages), 80):
        with run(tmp_path, lag=2, size=2000, **settings) as service:
            for at in range(start, start + 80, 40):
                history = service.send(messages[at : at + 40]).history
                if at not in (40, 120):  # the others die unpublished
                    heard += history
                    service.journal.published(bool(history))
                if at == 0:
                    assert heard == smoothed(messages[:40], 2, **settings)
    assert_no_moment_skipped(heard, smoothed(messages, 2, **settings))
    assert sum(page.count(b'"type"') for (page,) in sql(tmp_path, "SELECT data FROM kept")) < 120


def test_a_lag_can_be_turned_on_and_off_and_new_settings_send_what_was_held(tmp_path):
    with run(tmp_path) as service:
        service.send(STORY[:2])
    with run(tmp_path, lag=60) as service:
        assert not service.send(STORY[2:]).history
    with run(tmp_path, lag=60, surprise=0.2) as service:
        assert {(u["t"], u["track"], u["identity"]) for u in service.turn().history} >= {
            (1, "a", "B"),
            (1, "b", "A"),
        }
        service.journal.published(1)
        service.send(death("a"))
    with run(tmp_path, surprise=0.2) as service:
        assert not service.turn().history and list(service.beliefs()) == [("s", "b")]
    assert not sql(tmp_path, "SELECT * FROM kept")


def test_a_fault_in_hindsight_leaves_the_live_beliefs_alone(tmp_path, monkeypatch):
    with run(tmp_path, lag=1) as service:
        service.send(STORY[:3])
        with monkeypatch.context() as patch:
            patch.setattr(ResumableSmoother, "follow", lambda *_: 1 / 0)
            batch = service.send(STORY[3] | {"id": 1})
        assert batch.receipts[0].status == "applied" and [a["kind"] for a in batch.alerts] == ["hindsight"]
        assert service.send([mix("a", "b", t=t) for t in (3, 9)]).history[0]["seq"] == 5
