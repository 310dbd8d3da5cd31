"""The files that have no header, told apart by their shape."""

import statistics

from ...text import Row, is_number, is_text, parse_number
from ._headings import BOX, CORNERS

_SAMPLE = 1000
_BASESTATION_LINES = {"MSG", "SEL", "ID", "AIR", "STA", "CLK"}
BASESTATION = {"date": 6, "time": 7, "id": 4, "lon": 15, "lat": 14, "alt": 11}
BASESTATION_CALLSIGN = 10


def is_basestation(rows: list[Row]) -> bool:
    """The SBS-1 lines that dump1090 and its kin write on port 30003."""
    sample = rows[:_SAMPLE]
    return 2 * sum(row.cells[0] in _BASESTATION_LINES and len(row.cells) >= 10 for row in sample) > len(
        sample
    )


def known_layout(rows: list[list[str]], width: int) -> tuple[str, dict[str, int]]:
    """The kind and the columns of these rows, which all have that width."""

    def median(index: int) -> float:
        values = (parse_number(cells[index].replace(",", ".")) for cells in rows[:_SAMPLE])
        return statistics.median([abs(value) for value in values if value is not None] or [-1])

    while width > 4 and not any(cells[width - 1] for cells in rows):  # lines that end in a separator
        width -= 1
    if width in (4, 5):
        return "plain", {role: index for index, role in enumerate(("time", "id", "x", "y", "z")[:width])}
    if width in (17, 18) and is_text(rows[0][2]) and all(map(is_number, rows[0][3:width])):
        return "KITTI", {"frame": 0, "id": 1} | {role: index for index, role in enumerate(CORNERS, 6)}
    if width == 8 and median(3) == median(6) == 0:
        return "obsmat", {"frame": 0, "id": 1, "x": 2, "y": 4}
    if 6 <= width <= 10 and median(0) % 0.5 == 0 and min(median(1), median(4), median(5)) >= 0:
        columns = {role: index for index, role in enumerate(("frame", "id", *BOX))}
        return "MOTChallenge", columns | ({"flag": 6} if width == 9 else {})
    return "plain", {}
