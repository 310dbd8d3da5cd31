"""Each track's identity at past times, in the light of later messages.

The live filter records its beliefs as it goes. A backward pass then starts from the final ones and undoes
each event, in the manner of a Rauch-Tung-Striebel smoother. Where tracks may have swapped, each identity goes
back to the tracks that it probably came from. A name that was learned late follows its object back to the
track's birth, and on to any track that this one continued.
"""

from ._resumable import ResumableSmoother
from ._revisions import Revisions
from ._scene import RecordedScene
from ._smoother import Smoother
from ._updates import Narrator

__all__ = ["Narrator", "RecordedScene", "ResumableSmoother", "Revisions", "Smoother"]
