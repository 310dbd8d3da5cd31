"""Writes simulated files for the tutorials on tag readers and air traffic, in the current folder."""

import csv
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

from beliefmgr_simulators import AirTraffic, SensorField

START = datetime(2025, 3, 4, 12, tzinfo=UTC)
CENTRE = (-1.0, 52.0)  # of the sector, as longitude and latitude
METRES_A_DEGREE = 111_195


def write(path: str, header: str, rows: Iterable[Sequence[object]]) -> None:
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def write_barn() -> None:
    """Eight tagged animals under a camera, among four antennas."""
    barn = SensorField(
        targets=8, duration=300, spacing=6, speed=0.5, blur=0.5, node_spacing=8, node_range=2, read_every=3,
        confidence=0.98, positions=True, at_place=True,
    )  # fmt: skip
    tracks, reads = [], []
    for step in barn:
        tracks += [
            (step.t, k, round(x, 2), round(y, 2), step.truth[k]) for k, (x, y) in step.positions.items()
        ]
        reads += [(step.t, m["source"], m["identity"]) for m in step.messages if m["type"] == "observe"]
    write("tracks.csv", "time,track,x,y,truth", tracks)
    write("reads.csv", "time,antenna,tag", reads)
    write("antennas.csv", "antenna,x,y", ((k, round(x, 2), round(y, 2)) for k, (x, y) in barn.nodes.items()))


def write_sky() -> None:
    """Thirty aircraft on a radar, whose transponders are heard about once a minute."""
    radar, adsb = [], []
    for step in AirTraffic(duration=300, reply_every=60, positions=True, at_place=True):
        time = (START + timedelta(seconds=step.t)).isoformat()
        radar += [(time, k, *on_the_globe(*place), step.truth[k]) for k, place in step.positions.items()]
        adsb += [(time, m["identity"], *on_the_globe(*m["at"])) for m in step.messages if "at" in m]
    write("radar.csv", "time,track,lat,lon,truth", radar)
    write("adsb.csv", "time,callsign,lat,lon", adsb)


def on_the_globe(east: float, north: float) -> tuple[float, float]:
    lat = CENTRE[1] + north / METRES_A_DEGREE
    return round(lat, 5), round(CENTRE[0] + east / METRES_A_DEGREE / math.cos(math.radians(lat)), 5)


if __name__ == "__main__":
    write_barn()
    write_sky()
