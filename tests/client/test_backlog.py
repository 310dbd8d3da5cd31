import json

import pytest

from beliefmgr.client._backlog import Backlog, Entry
from beliefmgr.messages import parse
from tests.service.harness import birth, death, mix, observe

FRAME = {"type": "positions", "t": 0, "tracks": {"A": [0, 0]}}
COUNT = {"type": "count", "t": 0, "tracks": ["A"], "identities": ["Ada"], "count": 1}
FUSE = {"type": "fuse", "t": 0, "beliefs": {"A": {"Ada": 1}}}
READ = {"type": "observe", "t": 0, "identity": "Ada", "at": [0, 0], "radius": 1}
ENROL = {"type": "enrol", "t": 0, "identity": "Ada", "embeddings": [[1, 0]]}
ROSTER = {"type": "roster", "t": 0, "identities": ["Ada"]}
LEAVE = {"type": "leave", "t": 0, "track": "A"}


def backlog_of(messages):
    backlog = Backlog(1 << 20)
    for number, message in enumerate(messages):
        backlog.add(Entry(number, str(number), parse(message), b"[%d]" % number))
    return backlog


@pytest.mark.parametrize(
    ("messages", "together"),
    [
        ([birth("A"), birth("B"), mix("A", "B"), observe("A", "Ada"), birth("C")], 5),
        ([mix("A", "B"), death("A"), death("B")], 3),
        ([FRAME, FRAME, observe("A", "Ada"), FRAME], 3),
        ([observe("A", "Ada"), birth("A")], 1),
        ([mix("A", "B"), birth("B")], 1),
        ([death("A"), birth("A")], 1),
        ([birth("A"), death("B")], 1),  # the scene may have been full
        ([mix("A", "B"), COUNT, FUSE, LEAVE, birth("C")], 5),
        ([COUNT, birth("A")], 1),
        ([FUSE, birth("A")], 1),
        ([LEAVE, birth("A")], 1),
        ([birth("A"), LEAVE], 1),
        ([READ, FRAME], 1),
        ([ENROL, ENROL, READ, ENROL], 3),
        ([ENROL, ENROL | {"embeddings": []}], 1),  # the gallery may have been full
        ([ROSTER, READ, ROSTER], 2),
    ],
)
def test_an_array_ends_before_a_message_that_could_cure_an_earlier_one(messages, together):
    backlog = backlog_of(messages)
    backlog.payload()
    assert len(backlog.in_flight) == together


def test_nothing_new_leaves_until_the_whole_array_is_receipted():
    backlog = backlog_of([mix("A", "B")] * 3 + [birth("A")])
    assert json.loads(backlog.payload()) == [[0], [1], [2]]
    backlog.settle("1")
    assert json.loads(backlog.payload()) == [[0], [2]]
    backlog.settle("2")
    assert backlog.holds_any_up_to(0)
    backlog.settle("0")
    assert not backlog.holds_any_up_to(2)
    assert backlog.payload() == b"[3]"
