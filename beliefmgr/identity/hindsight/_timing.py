"""What the times on a tape say about when an unreported swap happened.

A swap is usually spread evenly over the time since the last sighting. But a source such as a reader at a door
sights objects as they arrive. If that finds a newcomer on an old track, the swap has only just happened.
"""

from ..._compiled import kernel
from ._tables import NOBODY, Table
from ._tape import END, FAVOUR, SIGHTING, START

YOUNG = 1.0  # seconds from a track's birth, to allow for a reader's delay. It was not tuned
LEAST_PROMPT = 0.5  # less counts as 0. In docs/figures.md, `once` has 0.7 to 0.9, and `top1` 0.2


@kernel
def note_times(events: Table, columns: Table, names: Table) -> None:
    """Note when each column and identity was last sighted or born, and how prompt each source is.

    That is the share of its sightings that fall on young tracks, beyond the share that would by chance.
    """
    young = lived = 0.0  # seconds, over all tracks
    for n in range(len(events)):
        event = events[n]
        if event.kind == START or event.kind == SIGHTING:
            event.earlier, columns[event.slot].sighted = columns[event.slot].sighted, event.t
        if event.kind == START:
            columns[event.slot].born = event.t
        elif event.kind == SIGHTING:
            names[event.name].sightings += 1
            names[event.name].prompt += event.t - columns[event.slot].born <= YOUNG
        elif event.kind == FAVOUR:
            event.earlier, names[event.name].sighted = names[event.name].sighted, event.t
        elif event.kind == END:
            age = max(event.t - columns[event.slot].born, 0.0)
            young, lived = young + min(age, YOUNG), lived + age
    for k in range(len(columns)):
        if columns[k].track != NOBODY:
            age = max(events[-1].t - columns[k].born, 0.0)
            young, lived = young + min(age, YOUNG), lived + age
    for k in range(len(names)):
        beyond = names[k].prompt / (names[k].sightings + 1) * lived - young
        names[k].prompt = beyond / (lived - young) if beyond > LEAST_PROMPT * (lived - young) else 0.0
