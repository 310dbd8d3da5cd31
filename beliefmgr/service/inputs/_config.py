"""The `[[input]]` settings. docs/tutorials/existing-bus.md explains them."""

from collections.abc import Iterable

from msgspec import Struct

from ...mqtt import Topics
from ._filters import check_filter, covers, overlap


class InputConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    topic: str
    message: str

    def __post_init__(self) -> None:
        from ._expression import Expression  # loads jmespath

        check_filter(self.topic)
        Expression(self.message)


def refuse_feedback(inputs: Iterable[InputConfig], topics: Topics) -> None:
    """Raises ValueError. Other filters may stray under the prefix, where `Mapping` matches nothing."""
    for each in inputs:
        under_prefix = covers(f"{topics.prefix}/#", each.topic)
        if under_prefix or overlap(each.topic, topics.all_inputs) or covers(each.topic, topics.all_tracks):
            raise ValueError(
                f"the [[input]] topic {each.topic!r} would feed on beliefmgr's own topics, under "
                f"{topics.prefix}/; name the other program's topics, or choose another `prefix`"
            )
