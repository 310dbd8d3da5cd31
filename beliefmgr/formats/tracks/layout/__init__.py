"""Which column of a track file or a sightings file plays which role."""

from ._headings import BOX, CORNERS, PLACE_ROLES, name_column, words_of
from ._layout import HEAD_ROWS, OWN_LEVEL, ROW_NUMBER, Layout, Point, usual_width
from ._of_sightings import is_surely_track, sighting_layout
from ._of_tracks import track_layout

__all__ = [
    "BOX",
    "CORNERS",
    "HEAD_ROWS",
    "OWN_LEVEL",
    "PLACE_ROLES",
    "ROW_NUMBER",
    "Layout",
    "Point",
    "is_surely_track",
    "name_column",
    "sighting_layout",
    "track_layout",
    "usual_width",
    "words_of",
]
