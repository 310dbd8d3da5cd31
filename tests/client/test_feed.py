import json

from beliefmgr.client._feed import _decode


def test_an_update_retained_by_an_earlier_release_is_read_without_a_name():
    old = {"scene": "s", "seq": 1, "t": 0, "track": "A", "identity": "Ada", "p": 1, "unknown": 0}
    old["candidates"] = {"Ada": 1}
    assert _decode(json.dumps(old).encode()) == old | {"name": None}
    assert _decode(json.dumps(old | {"name": "Ada"}).encode())["name"] == "Ada"
