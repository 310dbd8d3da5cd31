"""Each track's identity at past times, in the light of later messages. docs/hindsight.md has the method."""

from ._backward import Revision
from ._scene import RecordedScene, ranked
from ._smoother import Smoother

__all__ = ["RecordedScene", "Revision", "Smoother", "ranked"]
