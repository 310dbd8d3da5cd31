import json
import random

import pytest

from beliefmgr.formats import Truth, read_records, read_truth
from beliefmgr.messages import Limits

MESSAGES = [
    {"type": "birth", "t": 0, "track": 'a "}{[" \\', "identity": "Zoë # //"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "matrix": [[0.5, 0.5], [0.5, 0.5]]},
    {"type": "positions", "t": 2, "tracks": {"a": [1, 2], "b": [3, 4]}},
]
LINES = [json.dumps(message, ensure_ascii=False) for message in MESSAGES]
LAYOUTS = {
    "lines": "\n".join(LINES),
    "blank lines and comments": "# title\n\n" + "\n  \n// note\n".join(LINES),
    "comments after": "  # note\n".join(LINES),
    "pasted from Markdown": "\n".join(["```json", *LINES, "```"]),
    "one array": json.dumps(MESSAGES),
    "arrays on lines": f"[{LINES[0]},{LINES[1]}]\n[]\n{LINES[2]}",
    "as a client sent them": json.dumps([{"type": "receipts", "id": "all"}, *MESSAGES]),
    "an item a line": "[\n" + ",\n".join(LINES) + "\n]",
    "brackets on the items' lines": "[" + ",\n".join(LINES) + "]",
    "leading commas": "[" + "\n,".join(LINES) + "\n]",
    "indented": json.dumps(MESSAGES, indent=2),
    "tabs": json.dumps(MESSAGES, indent="\t"),
    "broken up without indents": json.dumps(MESSAGES, indent=0),
    "braces on their own lines": json.dumps(MESSAGES, indent=2).replace(": {", ":\n    {"),
    "indented objects": "\n".join(json.dumps(message, indent=2) for message in MESSAGES),
    "wrapped by hand": "\n".join(LINES).replace(', "t"', ',\n"t"'),
    "run together": "".join(LINES),
    "record separators": "".join(f"\x1e{line}\n" for line in LINES),
}


def read(text, **limits):
    return list(read_records(enumerate(text.split("\n"), 1), Limits(**limits)))


def values(records):
    return [record.value for record in records if not record.fault]


def faults(records):
    return {record.line: record.fault for record in records if record.fault}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_messages(layout):
    records = read(LAYOUTS[layout])
    assert (values(records), faults(records)) == (MESSAGES, {})


def test_a_message_has_the_number_of_its_first_line():
    lines = LAYOUTS["indented"].split("\n")
    starts = [number for number, line in enumerate(lines, 1) if line == "  {"]
    assert [record.line for record in read(LAYOUTS["indented"])] == starts


@pytest.mark.parametrize("line", LINES)
def test_a_line_cut_anywhere_costs_only_itself(line):
    for cut in range(1, len(line)):
        records = read("\n".join([LINES[0], line[:cut], *LINES[1:]]))
        assert (values(records), list(faults(records))) == (MESSAGES, [2])


def test_damage_to_one_line_never_loses_another():
    rng = random.Random(0)
    for _ in range(1000):
        damaged = list(rng.choice(LINES))
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] = rng.choice(["", *'{}[]",:\\ x'])
        records = read("\n".join([LINES[0], "".join(damaged), *LINES[1:]]))
        assert [record.value for record in records if record.line != 2] == MESSAGES
        assert any(record.line == 2 for record in records)


@pytest.mark.parametrize("layout", ["one array", "an item a line", "indented"])
def test_a_bad_item_of_an_array_costs_only_itself(layout):
    records = read(LAYOUTS[layout].replace('"t": 1', '"t": nil'))
    assert values(records) == [MESSAGES[0], MESSAGES[2]]
    assert ["not valid JSON" in fault for fault in faults(records).values()] == [True]


def test_an_array_cut_between_items_is_reported():
    records = read("[\n" + LINES[0] + ",\n")
    assert values(records) == MESSAGES[:1]
    assert faults(records) == {1: "the array that opens here is never closed"}


def test_stray_text_is_quoted_and_is_not_a_message():
    title, cut, other, message = read(f'Radar export\n{{"type":\nend of part 1\n{LINES[0]}')
    assert (title.line, title.fault, title.stray) == (1, "expected a JSON object, not 'Radar export'", True)
    assert (cut.line, cut.stray, other.line, message.value) == (2, False, 3, MESSAGES[0])


def test_the_size_limit_is_on_each_message_and_not_on_the_file():
    assert values(read(json.dumps(MESSAGES * 20), payload_bytes=100)) == MESSAGES * 20
    for indent in (None, 2):
        records = read(json.dumps({"a": ["x"] * 100}, indent=indent) + "\n" + LINES[0], payload_bytes=100)
        assert values(records) == MESSAGES[:1]
        assert "payload_bytes is 100" in faults(records)[1]


@pytest.mark.parametrize(
    "text", ["[" * 100_000, '{"a":' * 5000 + "1" + "}" * 5000], ids=["arrays", "objects"]
)
def test_deep_nesting_is_refused(text):
    records = read(f"{text}\n{LINES[0]}")
    assert len(records) == 2
    assert "nesting is 16" in faults(records)[1]


def test_a_message_is_given_before_the_next_line_is_asked_for():
    lines = iter(enumerate(LINES, 1))
    assert next(read_records(lines, Limits())).value == MESSAGES[0]
    assert next(lines)[0] == 2


def test_truth_is_read_with_names_as_text_and_bad_entries_are_reported():
    lines = [
        '{"after": 2.0, "tracks": {"T1": 7}}',
        '{"after": 1, "tracks": {}}',
        '{"after": 2.5, "tracks": {}}',
        '{"tracks": {}}',
        '{"after": 3, "tracks": {"T1": null}}',
        '{"after": 3, "tra',
        '{"after": 3, "tracks": {}, "scene": "hall"}',
    ]
    reported = {}
    entries = list(read_truth(enumerate(lines, 1), Limits(payload_bytes=10), reported.__setitem__))
    assert entries == [(1, Truth(2, {"T1": "7"})), (7, Truth(3, {}, "hall"))]
    causes = {2: "goes back", 3: "whole number", 4: "`after`", 5: "`tracks.T1`", 6: "cut short"}
    assert reported.keys() == causes.keys()
    assert all(cause in reported[line] for line, cause in causes.items())
