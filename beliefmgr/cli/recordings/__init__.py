"""The commands that play a recording: `replay` and `explain`."""

from ._explain import explain
from ._replay import replay

__all__ = ["explain", "replay"]
