"""One spelling for each name, and the words that stand for no name."""

import re
from collections.abc import Iterable
from decimal import Decimal

from ..text import evenly_spaced, is_missing

# A point or a signed exponent marks a number written as a float. 4068e1 has neither, and is a name.
_FLOAT = re.compile(r"-?\d{1,30}(?:[.,]\d{1,30}(?:[eE][-+]?\d{1,2})?|[eE][-+]\d{1,2}|\.)")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},000")
# As a spreadsheet may show an MMSI, and the id -1.
_GROUPED = re.compile(r"[1-9]\d{0,2}([,\s])\d{3}(?:\1\d{3})+|[1-9]\d\d(?:\.\d{3}){2}")
_MINUS_ONE = {"-1", "\u22121", "\u20131", "(1)", "1-"}
_NO_VALUE = {"", "nan", "null", "n/a", "#n/a", "<na>", "#div/0!", "#value!", "#ref!", "#name?", "#num!"}
_NOBODY = re.compile(
    r"[-?\u2013\u2014]+|-1|none|[<(\[]?(?:unk|unknown(?:[ _-](?:person|face))?"
    r"|un(?:identified|named|defined|matched)"
    r"|(?:un|not[ _-])recogni[sz]ed|no[ _-]?(?:match|read|tag|face|name|id)|stranger)[>)\]]?"
)


def plain_name(text: str) -> str:
    """3.0 and 3.0000000e+00 are the name 3. Other text, such as 007 or 4068e1, is only spaced evenly."""
    text = evenly_spaced(text)
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if _FLOAT.fullmatch(text) and not _THOUSANDS.fullmatch(text):
        value = Decimal(text.replace(",", "."))
        if value == value.to_integral_value():
            return str(int(value))
    return text


def is_untracked(track: str) -> bool:
    """Whether a tracker writes this id for a detection that it gave no track."""
    return track in _MINUS_ONE or is_missing(track) or track.lower() in _NO_VALUE


class Unknowns:
    """The words by which a sensor says that it does not know. An empty word turns the usual ones off."""

    def __init__(self, words: Iterable[str] = (), roster: Iterable[str] = ()) -> None:
        self._words = {plain_name(word).casefold() for word in words}
        self.roster = set(roster)

    def __contains__(self, name: str) -> bool:
        word = name.casefold()
        if word in self._words or not word:
            return True
        if name in self.roster or "" in self._words:
            return False
        return word in _NO_VALUE or name == "NA" or _NOBODY.fullmatch(word) is not None
