"""Hindsight in plain dicts, which the kernels are tested against."""

from beliefmgr.identity import Settings
from beliefmgr.messages import parse

from .backward import Revision, smooth
from .recording import RecordingFilter
from .updates import Narrator as PlainNarrator

__all__ = ["PlainNarrator", "Revision", "plain_revisions"]


def plain_revisions(messages, **settings):
    recorder = RecordingFilter(Settings(**settings))
    for message in messages:
        recorder.step(parse(message))
    final = recorder.matrix.columns([*recorder.matrix.tracks.of.values(), *recorder.ended.since])
    return smooth(recorder.last.tape(), final)
