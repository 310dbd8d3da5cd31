"""What a scene has learned about its sensors, as rows for the page."""

from collections.abc import Mapping
from heapq import nsmallest
from typing import Any

from ._marks import Json

MOST_SOURCES = 30

# Marks for the eye, which no belief depends on.
LEAST_READS = 20  # before a source is judged
MOST_WRONG = 0.25  # a working recogniser may well be wrong one time in five
LEAST_WITHIN = 0.7  # three times the misses that a radius is allowed; sound simulated readers reach 0.79
LEAST_COSINE_GAP = 0.05  # the right identity then looks hardly more alike than a wrong one


def source_rows(sources: Mapping[str, Mapping[str, Any]]) -> Json:
    """The suspect ones first, then the most often wrong. `suspect` lists the figures that look bad."""

    def rank(name: str) -> tuple[bool, float, str]:
        return not _suspect(sources[name]), -round(sources[name]["wrong"] or 0.0, 2), name

    rows = [
        {"source": name, "suspect": _suspect(sources[name])}
        | {figure: value and round(value, 3) for figure, value in sources[name].items()}
        for name in nsmallest(MOST_SOURCES, sources, key=rank)
    ]
    return {"sources": rows, "source_count": len(sources)}


def _suspect(figures: Mapping[str, Any]) -> list[str]:
    if (figures["reads"] or 0) < LEAST_READS:
        return []
    wrong, within = figures["wrong"], figures["within_radius"]
    same, other = figures["same_cosine"], figures["other_cosine"]
    bad = {
        "wrong": wrong is not None and wrong > MOST_WRONG,
        "within_radius": within is not None and within < LEAST_WITHIN,
        "same_cosine": same is not None and other is not None and same - other < LEAST_COSINE_GAP,
    }
    return [figure for figure, is_bad in bad.items() if is_bad]
