import json
import random
import re

import pytest

from beliefmgr import IdentityManager
from beliefmgr.identity import Scene, Settings
from beliefmgr.messages import Limits, parse
from beliefmgr.view import Picture, _picture, _recorder
from tests.cli.commands import as_lines, run
from tests.service.harness import birth, mix


def churn(seed, instants):
    """Few names, so that tracks often end and come back under the same one."""
    chance, live = random.Random(seed), []
    for t in range(instants):
        for _ in range(3):
            track = f"T{chance.randrange(6)}"
            if track not in live:
                live.append(track)
                yield {"type": "birth", "t": t, "track": track}
            elif (roll := chance.random()) < 0.25:
                live.remove(track)
                yield {"type": "death", "t": t, "track": track}
            elif roll < 0.7 and len(live) > 1:
                yield {"type": "mix", "t": t, "tracks": chance.sample(live, 2), "p": chance.random()}
            else:
                identity = f"I{chance.randrange(6)}"
                yield {"type": "observe", "t": t, "track": track, "identity": identity, "confidence": 0.8}


def film_of(folder, text, *options):
    (folder / "in").write_text(text)
    result = run("replay", folder / "in", "--report", folder / "r.html", *options)
    assert result.exit_code == 0, result.stderr
    assert result.stdout == run("replay", folder / "in", *options).stdout
    return json.loads(re.search(r'application/json">(.*?)</script>', (folder / "r.html").read_text())[1])


@pytest.mark.parametrize(
    ("limit", "value"), [("MOST_FRAMES", 2000), ("MOST_FRAMES", 9), ("MOST_BYTES", 40_000)]
)
def test_every_frame_of_a_report_is_the_scene_as_it_was(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(_recorder, limit, value)
    messages, manager, expected = list(churn(value, 100)), IdentityManager(), {}
    for message in messages:
        manager.apply(message)
        expected[message["t"]] = {t: (manager.belief(t), manager.explain(t)) for t in manager.tracks}
    film = film_of(tmp_path, as_lines(messages))
    frames, shown = film["scenes"][0]["frames"], {}
    assert len(frames) == 100 if value == 2000 else 4 < len(frames) < 16
    assert (frames[0]["t"], frames[-1]["t"], frames[-1]["totals"]["messages"]) == (0, 99, 300)
    for frame in frames:
        for track in frame["ended"]:
            del shown[track]
        shown.update(frame["beliefs"])
        assert shown.keys() == expected[frame["t"]].keys()
        for track, (belief, reasons) in expected[frame["t"]].items():
            ours = shown[track]["candidates"] | {None: shown[track]["unknown"]}
            assert all(abs(ours.get(name, 0) - belief.get(name, 0)) < 1e-3 for name in ours | belief)
            assert [film["reasons"][n][-1] for n in shown[track]["reasons"]] == [r["text"] for r in reasons]


def test_a_late_message_does_not_turn_a_report_back(tmp_path):
    frames = [{"type": "positions", "t": t, "tracks": {"A": [t, 0]}} for t in (0, 2, 1, 3)]
    film = film_of(tmp_path, as_lines(frames), "--set", "lateness=5")
    assert [(f["t"], f["positions"]) for f in film["scenes"][0]["frames"]] == [
        (t, [["A", t, 0]]) for t in (0, 2, 3)
    ]


@pytest.mark.parametrize("options", [(), ("--smooth",)])
def test_a_report_of_image_boxes_has_y_down(tmp_path, options):
    rows = "".join(f"{frame},1,10,{frame},4,8,1,-1,-1,-1\n" for frame in (1, 2, 3))
    film = film_of(tmp_path, rows, "--fps", "1", *options)
    assert film["y_down"] and len(film["scenes"][0]["frames"]) == 3


def test_a_report_overwrites_no_input_and_a_bad_path_is_refused_first(tmp_path):
    source, out = tmp_path / "in.jsonl", tmp_path / "out"
    source.write_text(text := as_lines([birth("A")]))
    for path, why in (
        (source, "overwrite"),
        (out, "overwrite"),
        (tmp_path, "a folder"),
        (out / "r", "no folder"),
    ):
        result = run("replay", source, "--out", out, "--report", path)
        assert result.exit_code == 1 and why in result.stderr
    assert source.read_text() == text and not out.exists()


def test_a_picture_stays_bounded_and_shows_the_tracks_most_in_doubt(monkeypatch):
    monkeypatch.setattr(_picture, "MOST_TRACKS", 2)
    scene, picture = Scene("s", Settings()), Picture(None)
    swaps = [mix("B", "C", 0.999) | {"t": t} for t in range(1, 301)]
    for raw in [birth(name, name.lower()) for name in "ABC"] + swaps:
        message = parse(raw, Limits())
        picture.note(message, scene.step(message))
        picture.refresh({update["track"]: update for update in scene.updates(picture.take_stale(9))}, 20)
    times, snapshot = [past["t"] for past in picture.history("B")], picture.snapshot()
    assert times == sorted(times) and (times[0], times[-3:]) == (0, [298, 299, 300]) and len(times) <= 20
    assert (snapshot["live"], {track["track"] for track in snapshot["tracks"]}) == (3, {"B", "C"})
    assert len(snapshot["marks"]) == 200


def test_partial_frames_are_put_together_without_the_tracks_that_have_no_place():
    scene, picture = Scene("s", Settings(lateness=5)), Picture(5)

    def places_after(t, kind="positions", **fields):
        message = parse({"type": kind, "t": t, **fields})
        picture.note(message, scene.step(message))
        picture.refresh({update["track"]: update for update in scene.updates(picture.take_stale(9))})
        return {track["track"]: track["position"] for track in picture.snapshot()["tracks"]}

    assert places_after(0, tracks={"a": [1, 1], "b": [0, 0]}) == {"a": (1, 1), "b": None}
    assert places_after(2, tracks={"b": [9, 9]}, partial=True) == {"a": (1, 1), "b": (9, 9)}
    assert places_after(1, tracks={"a": [2, 1], "b": [8, 9]}, partial=True) == {"a": (2, 1), "b": (9, 9)}
    assert places_after(3, tracks={"a": None}, partial=True) == {"a": None, "b": (9, 9)}
    places_after(4, "death", track="b")
    assert places_after(5, "birth", track="b") == {"a": None, "b": None}
