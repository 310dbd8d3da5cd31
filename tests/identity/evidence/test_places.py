"""Reads that give a name and a place, and no track."""

import numpy as np
import pytest

from beliefmgr import IdentityManager, Rejected, Smoother, project
from tests.identity.scenes import as_matrix, beliefs, frame, mix, observe, read, run

ROW = {f"T{k}": [10.0 * k, 1.0] for k in range(4)}


def named_row(**settings):
    return run([frame(0, ROW), *(observe(f"T{k}", f"I{k}") for k in range(4))], **settings)


def test_the_row_follows_bayes_rule_and_the_rest_is_projected():
    manager = named_row(surprise=0)
    for pair in ("T0", "T1", 0.4), ("T1", "T2", 0.3), ("T2", "T3", 0.2), ("T0", "T3", 0.1):
        manager.apply(mix(*pair))
    prior = as_matrix(manager, 4)
    manager.apply(read("I0", [12, 1], 9))
    row = prior[0] * 10.0 ** -np.square((np.arange(4) * 10 - 12) / 9)  # nine in ten within the radius
    row /= row.sum()
    rest = project(prior[1:], np.ones(3), 1 - row).matrix
    np.testing.assert_allclose(as_matrix(manager, 4), np.vstack([row, rest]), atol=1e-8)


def test_a_new_name_goes_to_the_tracks_near_its_place():
    manager = run([frame(0, ROW), read("Ada", [10.5, 1], 3), read("Bo", [25, 1], 8)])
    assert manager.belief("T1")["Ada"] > 0.85
    assert manager.belief("T2")["Bo"] == pytest.approx(manager.belief("T3")["Bo"], rel=0.01)
    assert manager.belief("T0")[None] > 0.98
    assert manager.explain("T1")[0]["text"].startswith("'Ada' was read at (10.5, 1)")


def test_reads_show_a_swap_that_nothing_hinted_at():
    manager = named_row()
    for t in 1, 2, 3:
        manager.apply(read("I0", [30, 1], 3, t))
    assert manager.names()["T3"] == "I0"
    assert manager.alerts[0]["kind"] == "contradiction"


def test_reads_far_from_every_track_name_nobody_and_free_the_holder():
    manager = named_row()
    assert manager.apply(read("stranger", [500, 500], 3)) == []
    for t in range(1, 12):
        manager.apply(read("I0", [500 + t, 500], 3, t))
    assert manager.locate("I0")[None] > 0.7
    assert all(manager.belief(f"T{k}") == {f"I{k}": 1.0} for k in (1, 2, 3))


def test_a_read_between_frames_meets_the_tracks_where_they_are_then():
    frames = [frame(t, {"ahead": [10.0 * t + 8, 1], "behind": [10.0 * t, 1]}) for t in range(4)]
    manager = run([*frames, read("Ada", [38, 1], 2, 3.8)])
    assert manager.belief("behind")["Ada"] > 0.9


def test_with_wgs84_the_radius_is_in_metres_and_a_height_counts_if_given():
    sky = {"low": [179.9995, 60, 1000], "high": [179.9995, 60, 4000], "east": [-179.98, 60, 1000]}
    start = frame(0, sky, frame="wgs84")
    flat = run([start, read("A", [-179.9995, 60], 200)]).locate("A")  # 56 m from two, 1,085 m from the third
    assert flat["low"] == pytest.approx(flat["high"], rel=0.01) and "east" not in flat
    assert run([start, read("A", [-179.9995, 60, 1050], 200)]).locate("A")["low"] > 0.8


def test_a_box_stands_at_its_bottom_centre():
    boxes = {"type": "positions", "t": 0, "boxes": {"tall": [0, 0, 20, 100], "short": [0, 0, 20, 50]}}
    assert run([boxes, read("Ada", [10, 50], 10)]).names() == {"short": "Ada"}


def test_a_large_scene_gives_the_same_answer_from_its_index(monkeypatch):
    def story():
        rng, manager = np.random.default_rng(0), IdentityManager()
        points = rng.uniform(0, 100, (150, 2))
        for t in range(4):
            moved = {f"T{k}": point + t for k, point in enumerate(points)}
            manager.apply(frame(t, moved) if t < 3 else frame(t, {"T5": moved["T5"]}, partial=True))
            for k in range(0, 150, 5):
                manager.apply(read(f"I{k}", points[k] + t + 0.5, 2, t + 0.5))
        return beliefs(manager)

    scanned = story()
    monkeypatch.setattr("beliefmgr.identity.motion._locator.SCAN_UP_TO", 16)
    assert story() == scanned
    assert np.mean([scanned[f"T{k}"].get(f"I{k}", 0) > 0.5 for k in range(0, 150, 5)]) > 0.8


@pytest.mark.parametrize(("spread", "within"), [(0.47, 0.9), (1.0, 0.39)])
def test_a_source_that_understates_its_radius_is_found_out(spread, within):
    rng, manager = np.random.default_rng(0), named_row()
    for k in range(300):
        manager.apply(read(f"I{k % 4}", rng.normal(ROW[f"T{k % 4}"], spread), 1, k, source="uwb"))
    assert manager.sources()["uwb"]["within_radius"] == pytest.approx(within, abs=0.1)


def test_hindsight_carries_a_read_back():
    smoother = Smoother()
    for message in frame(0, ROW), frame(1, ROW), frame(2, ROW), read("Ada", [10, 1], 3, 2):
        smoother.apply(message)
    assert smoother.belief("T1", 0)["Ada"] > 0.8


@pytest.mark.parametrize(
    ("start", "at", "reason"),
    [
        ([], [0, 0], "`at` needs a `positions` frame first"),
        ([frame(0, ROW)], [0, 0, 0], "`at` has 3 coordinates"),
        ([frame(0, ROW, frame="wgs84")], [0, 91], r"`at` must be \[longitude, latitude\]"),
    ],
)
def test_a_place_that_does_not_fit_the_scene_is_rejected(start, at, reason):
    manager = run(start)
    with pytest.raises(Rejected, match=reason):
        manager.apply(read("Ada", at, 1))
    assert manager.sources() == {}


@pytest.mark.parametrize("start", [{}, {"far": [90, 90]}])
@pytest.mark.parametrize(("wait", "names"), [(0.5, {"new": "Ada"}), (5, {})])
def test_a_read_just_before_its_track_starts_is_kept_for_it(start, wait, names):
    manager = run([frame(0, start), read("Ada", [5, 5], 2), frame(wait, start | {"new": [5.5, 5]})])
    assert manager.names() == names
    assert manager.sources()[""]["reads"] == 1


def test_a_misplaced_reader_shows_in_its_report():
    manager = run([frame(0, ROW), *(read(f"tag{k % 4}", [500, 500], 2, k) for k in range(20))])
    assert manager.sources()[""]["within_radius"] == 0


def test_one_read_far_from_a_well_known_track_may_be_a_misread_but_three_are_believed():
    def sky(t):
        return frame(t, {f"T{k}": [5000 * k + 20 * t, 3000 * (k % 4) + 1] for k in range(15)})

    def heard(name, k, t):
        return read(name, sky(t)["tracks"][f"T{k}"], 500, t)

    manager = IdentityManager()
    for t in range(0, 240, 4):
        for message in sky(t), *(heard(f"A{k}", k, t) for k in range(15) if t in (0, 60, 120)):
            manager.apply(message)
    manager.apply(heard("A0", 9, 236))
    assert manager.belief("T9")["A9"] > 0.3
    for t in 240, 244:
        manager.apply(sky(t))
        manager.apply(heard("A0", 9, t))
    assert manager.belief("T9")["A0"] > 0.9


@pytest.mark.parametrize("at", [[151.209312, -33.868812], [334368.25, 6250948.5]])
def test_a_reason_gives_map_coordinates_in_full(at):
    manager = run([frame(0, {"a": at}), read("Ada", at, 1)])
    assert f"read at ({at[0]}, {at[1]})" in manager.explain("a")[0]["text"]
