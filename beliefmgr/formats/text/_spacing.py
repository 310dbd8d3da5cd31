"""Names and labels without the differences that nobody can see."""

import re
import unicodedata

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")  # joiners belong to words


def evenly_spaced(text: str) -> str:
    """With one plain space for each run of any kind, and one spelling for each accented letter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())
