"""The compiled passes against the plain ones, and the size of the tape."""

from operator import itemgetter

import numpy as np
import pytest

from beliefmgr import Smoother
from beliefmgr.identity.hindsight import Narrator
from tests.identity.hindsight.plain import PlainNarrator, Revision, plain_revisions
from tests.identity.scenes import birth, death, distance, mix, named_births, observe


def comings_and_goings(rng, tracks=4, people=8):
    """Rows, columns and the names of tracks are all reused."""
    live = []
    for seq in range(200):
        t, kind, name = seq // 3, rng.random(), f"I{rng.integers(people) + seq // 50}"
        if len(live) < tracks or kind < 0.1:
            live.append(next(f"T{k}" for k in range(99) if f"T{k}" not in live))
            yield birth(live[-1], f"born {seq}" if rng.random() < 0.3 else None, t)
            if seq % 2:  # a reader at the door, which sometimes takes a newcomer for an old track
                yield observe(live[0 if seq % 5 == 0 else -1], f"in {seq}", 0.95, t) | {"source": "door"}
        elif kind < 0.25:
            yield death(live.pop(rng.integers(len(live))), t)
        elif kind < 0.55:
            yield mix(*rng.choice(live, 2, replace=False), rng.choice([0, 1, 0.1, 0.4]), t)
        elif kind < 0.6:
            yield {"type": "count", "t": t, "tracks": live[:2], "identities": [name], "count": 1}
        else:
            yield observe(rng.choice(live), name, rng.choice([0.7, 0.95]), t)


def a_crowd(rng):
    """Large enough that a message leaves most columns as they were."""
    return comings_and_goings(rng, 40, 60)


def walkers(rng):
    """Frames whose tracks meet, break and jump, with reads on tracks and at places."""
    places, speeds, tracks = rng.uniform(0, 6, (6, 2)), rng.normal(0, 0.3, (6, 2)), list(range(6))
    for frame in range(60):
        t, who, kind = frame / 5, rng.integers(6), rng.random()
        places += speeds + rng.normal(0, 0.03, places.shape)
        speeds -= 0.02 * (places - 3)
        if kind < 0.1:
            tracks[who] = 6 + frame
        elif kind < 0.15:
            places[who] += 30
        yield {"type": "positions", "t": t, "tracks": dict(zip(tracks, places.tolist(), strict=True))}
        if kind > 0.8:
            yield {"type": "observe", "t": t, "identity": f"I{who}", "at": places[who].tolist(), "radius": 1}
        elif kind > 0.4:
            yield observe(tracks[who], f"I{who if rng.random() < 0.8 else 0}", 0.8, t)


def smoothed(messages, **settings):
    smoother = Smoother(**settings)
    for message in messages:
        smoother.apply(message)
    return smoother


stories = pytest.mark.parametrize("story", [comings_and_goings, a_crowd, walkers])


@stories
@pytest.mark.parametrize("seed", range(2))
def test_beliefs_are_those_of_the_plain_version(story, seed):
    messages = list(story(np.random.default_rng(seed)))
    scene = smoothed(messages, forget_after=4)._scene
    both = listed(scene.smooth(scene.tape())), plain_revisions(messages, forget_after=4)
    ours, plain = ({(seq, track): named for seq, _, track, named in revisions} for revisions in both)
    assert len(ours) == len(both[0]) > 100
    latest = {}
    for key in sorted(ours.keys() | plain.keys()):
        before = latest.get(key[1], (None, None))
        first, second = latest[key[1]] = ours.get(key, before[0]), plain.get(key, before[1])
        assert (first is None) == (second is None)
        if first or second:
            assert distance(first, second) < 1e-6
            assert list(first.values()) == sorted(first.values(), reverse=True)


@stories
@pytest.mark.parametrize("batch", [7, 1000])
def test_updates_are_those_of_the_plain_version_in_batches_of_any_size(story, batch):
    scene = smoothed(story(np.random.default_rng(0)), forget_after=4)._scene
    revisions, narrator = scene.smooth(scene.tape()), Narrator()
    starts = range(0, len(revisions.seqs), batch)
    ours = [update for first in starts for update in narrator.updates("s", revisions, first, first + batch)]
    plain = list(PlainNarrator().updates("s", listed(revisions)))
    assert len({update["name"] for update in ours}) > 4
    assert sorted(ours, key=itemgetter("seq", "track")) == sorted(plain, key=itemgetter("seq", "track"))


def listed(revisions):
    return [
        Revision(revisions.seqs[step], revisions.times[step], revisions.names[track], revisions.named(*span))
        for step, track, *span in revisions.table.tolist()
    ]


def numbers_on_tape(smoother, steps):
    events = [event for step in smoother._scene.tape()[-steps:] for event in step.events]
    return sum(len(view) for *_, view in events if view is not None)


def test_the_tape_holds_a_belief_again_only_when_it_has_changed():
    wide = {"type": "mix", "t": 0, "tracks": [f"T{k}" for k in range(20)], "matrix": [[0.05] * 20] * 20}
    idle = [mix("a", "b", 0.1, t) for t in range(1, 200)]
    sizes = [
        numbers_on_tape(smoothed([*named_births(20), *start, birth("a"), birth("b"), *idle]), 150)
        for start in ([], [wide])
    ]
    assert sizes[0] == sizes[1]


def test_a_partial_frame_adds_as_much_to_the_tape_in_a_large_scene_as_in_a_small_one():
    sizes = []
    for count in 20, 200:
        everyone = {"type": "positions", "t": 0, "tracks": {k: [100 * k, 0] for k in range(count)}}
        one = [
            {"type": "positions", "t": k / 1000, "tracks": {0: [0, 0]}, "partial": True} for k in range(400)
        ]
        sizes.append(numbers_on_tape(smoothed([everyone, *one]), 350))
    assert sizes[1] < 1.5 * sizes[0]
