from beliefmgr.replay import LastSighting


def names_after(*messages):
    rule = LastSighting()
    for message in messages:
        rule.apply(message)
    return {track: next(iter(rule.belief(track)), None) for track in "ab"}


def test_the_baseline_gives_a_read_to_the_nearest_track():
    read = {"type": "observe", "identity": "Ada", "at": [-179.9, 80], "radius": 1}
    globe = {"type": "positions", "frame": "wgs84", "tracks": {"a": [179.5, 80], "b": [-179.9, 80.2]}}
    assert names_after(read, globe) == {"a": None, "b": None}
    assert names_after(globe, read) == {"a": "Ada", "b": None}  # 12 km against 22 km
    boxes = {"type": "positions", "boxes": {"a": [0, 0, 2, 20], "b": [0, 5, 2, 9]}}
    assert names_after(boxes, read | {"at": [1, 10]}) == {"a": None, "b": "Ada"}


def test_the_baseline_gives_an_embedding_the_most_similar_name():
    ada = {"type": "enrol", "identity": "Ada", "embeddings": [[100, 0]]}
    bo = {"type": "enrol", "identity": "Bo", "embeddings": [[0, 1]]}
    look = {"type": "observe", "track": "a", "embedding": [1, 2]}
    removal = bo | {"embeddings": []}
    assert names_after(look, ada, bo, look, removal, look | {"track": "b"}) == {"a": "Bo", "b": "Ada"}


def test_the_baseline_gives_a_read_to_the_nearest_track_that_still_has_a_place():
    baseline = LastSighting(silence=10)
    for t, tracks in [(0, {"silent": [1, 1]}), (15, {"far": [9, 9]}), (16, {"slot": [0, 0], "lost": None})]:
        baseline.apply({"type": "positions", "t": t, "tracks": tracks, "partial": True})
    baseline.apply({"type": "observe", "t": 16, "identity": "Ada", "at": [1, 1], "radius": 20})
    assert baseline.belief("far") == {"Ada": 1.0}
