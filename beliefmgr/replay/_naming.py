"""Names the rows of a track file, for `beliefmgr replay` and `name_tracks` alike."""

from collections.abc import Iterable

from ..formats.tracks import Added, Cue, Slot, added_columns
from ..identity import Settings, warm_up
from ._hindsight import SmoothedPlayback
from ._playback import Playback
from ._rows import Answer, believe_rows
from ._track_input import TrackInput


class Naming:
    def __init__(self, given: TrackInput, settings: Settings, hindsight: bool) -> None:
        self._given = given
        warm_up(given.note, whole=False)
        kind = SmoothedPlayback if hindsight else Playback
        self.playback = kind(settings, given.track_file.name, None, given.note)
        self.playback.of_track_file = True
        self.answers: dict[Slot, Answer] = {}  # grows as the recording is played

    def play(self, cues: Iterable[Cue]) -> None:
        playback = self.playback
        self.answers.update(
            playback.by_row(cues) if isinstance(playback, SmoothedPlayback) else believe_rows(cues, playback)
        )
        if self._given.has_evidence and not any(answer.identity for answer in self.answers.values()):
            self._given.note("no row got an identity; check above how the files were read")

    def names(self) -> dict[str, dict[Slot, str | None]]:
        """The steady name and the likeliest identity of each row."""
        return {
            "name": {slot: answer.name for slot, answer in self.answers.items()},
            "identity": {slot: answer.identity for slot, answer in self.answers.items()},
        }

    def columns(self, with_name: bool) -> list[Added]:
        names, probabilities = self.names(), {slot: answer.p for slot, answer in self.answers.items()}
        steady = {"name": names["name"]} if with_name else {}
        fields = {"identity": names["identity"], "probability": probabilities, **steady}
        return added_columns(self._given.track_file, fields)  # type: ignore[arg-type]
