"""Each track's identity at past times, in the light of later messages. docs/hindsight.md has the method."""

from ._resumable import ResumableSmoother
from ._revisions import Revisions
from ._scene import RecordedScene
from ._smoother import Smoother
from ._updates import Narrator

__all__ = ["Narrator", "RecordedScene", "ResumableSmoother", "Revisions", "Smoother"]
