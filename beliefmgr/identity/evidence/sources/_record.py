"""What is learned about one source, and what is kept of the reads on one track, as records for kernels.

An identity or a source stands in them as its key (see `key_of`), and 0 means none.
"""

from typing import Any

import numpy as np

from ...motion import WAYS, Records

BANDS, KINDS, HABITS, SHAPES = 8, 3, 17, 5  # how many there are; the modules that use them say what they are
MOST_ANSWERS = 6  # of one source on one track
MOST_CLAIMS = 6  # that wait on one track
CLAIMS = MOST_CLAIMS + 1

# What is known of the likeness between different objects.
PAIR_FIELDS = 6
(
    PAIRS,
    DISTINCT,  # of those, about how many were between objects not compared before
    MEAN,
    VARIANCE,
    WITHIN_PAIRS,
    WITHIN,  # the variance among the pairs of one look
) = range(PAIR_FIELDS)

SOURCE = np.dtype(
    [
        ("key", float),
        # Its names: see _reliability.py and _spells.py.
        ("name_reads", float),
        ("contradictions", float),
        ("disputed", float),  # the running share of its reads, repeats included, that the belief goes against
        ("judged", float),  # fresh reads
        ("wrong", float, BANDS),
        ("expected", float, BANDS),  # wrong, as assumed
        ("kinds", float, KINDS),
        ("scores", float, HABITS),
        ("spell", float),  # this and the next are the best habit
        ("wavering", float),
        # Its places: see _range.py.
        ("place_reads", float),
        ("shapes", float, SHAPES),  # reads that had each
        ("inside", float),  # of those, how many had their object within the radius
        # Its embeddings: see _cosines.py.
        ("looks", float),
        ("to_tracks", float, PAIR_FIELDS),
        ("to_pictures", float, PAIR_FIELDS),
        ("matches", float),
        ("same", float),  # the mean likeness of a track to the pictures of the identity that it surely has
    ]
)

# One source's latest different answers on a track, latest first.
ANSWERS = np.dtype(
    [
        ("identities", float, MOST_ANSWERS),
        ("times", float, MOST_ANSWERS),
        ("count", np.int64),
        ("doubted", float),  # 1 if the latest was not taken as certain
        ("suspicious", float),  # 1 if it went against a confirmed name, and is not believed yet
        ("unjudged", float),  # the weight of its repeats that no claim stands for yet
    ]
)

# The reads of all sources on a track. Its claims (see _claims.py) lie in a ring.
READS = np.dtype(
    [
        ("latest", float),
        ("confirmed", float),  # the identity of the latest two reads that agreed
        ("streak", float),  # reads of that identity
        ("first", np.int64),
        ("count", np.int64),
        ("slot", np.int64, CLAIMS),  # of the source
        ("source", float, CLAIMS),
        ("identity", float, CLAIMS),
        ("confidence", float, CLAIMS),
        ("assumed_error", float, CLAIMS),
        ("weight", float, CLAIMS),  # in fresh reads
        ("kinds", float, (CLAIMS, KINDS)),  # if it was wrong, the chance of each kind
        (
            "surprises",
            float,
            (CLAIMS, WAYS),
        ),  # if it was right, the chance that each way brought the identity
        ("belief", float, CLAIMS),  # in the identity, after the track's latest read
        ("departed", float, CLAIMS),  # the chance that it was right, given that the identity is not here now
        ("later", float, CLAIMS),  # fresh reads since
    ]
)


def blank(dtype: np.dtype[Any]) -> Records:
    """One record of zeros. numpy's own ways go through the fields, and take several times as long."""
    return np.frombuffer(bytearray(dtype.itemsize), dtype)
