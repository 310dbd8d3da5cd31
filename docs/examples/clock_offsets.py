"""Recover sensors' clock offsets from the sightings they share, though some time stamps are badly wrong.

A stamp is the event's true time plus the sensor's offset: a two-way layout of sensors and events with most
cells empty. The data are simulated. Run it with `python docs/examples/clock_offsets.py`.
"""

import numpy as np

from beliefmgr import tables

SENSORS, EVENTS, SEEN_BY = 12, 600, 4
JITTER = 0.005  # seconds
MISMATCHED = 0.1  # the share of stamps that belong to some other event, up to half a minute away


def main() -> dict[str, float]:
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, 0.5, SENSORS)
    times = 1.7e9 + rng.uniform(0, 3600, EVENTS)
    # The sensors stand in a ring, and each event is seen by a few neighbours.
    event = np.repeat(np.arange(EVENTS), SEEN_BY)
    sensor = (rng.integers(SENSORS, size=(EVENTS, 1)) + np.arange(SEEN_BY)).ravel() % SENSORS
    stamps = times[event] + offsets[sensor] + rng.normal(0, JITTER, len(event))
    wrong = rng.random(len(event)) < MISMATCHED
    stamps[wrong] += rng.uniform(-30, 30, wrong.sum())

    fits = {
        "least squares": tables.polish(stamps, p=2, factors=[event, sensor]),
        "fit_l1": tables.fit_l1(stamps, factors=[event, sensor]),
    }
    errors = {}
    for name, fit in fits.items():
        assert fit.pieces == 1, "some sensors share no sighting with the rest"
        # Only differences between clocks can be known, so sensor 0 is the reference.
        found = fit.effects[1] - fit.effects[1][0]
        errors[name] = np.abs(found - (offsets - offsets[0])).max()
        print(f"{name}: the worst offset is wrong by {1000 * errors[name]:.1f} ms")

    suspect = np.abs(fits["fit_l1"].residuals) > 10 * JITTER
    caught = (suspect & wrong).sum()
    print(f"{suspect.sum()} stamps stand out, among them {caught} of the {wrong.sum()} wrong ones")
    return errors


if __name__ == "__main__":
    main()
