"""What a track file's rows look like, and what the enrolled identities do."""

import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..text import FormatError, TextFile, evenly_spaced, read_records
from ._cells import TrackReading
from ._names import plain_name
from ._sightings import Notice, Sighting
from ._track_file import TrackFile

if TYPE_CHECKING:
    from ..matrices import Floats


def read_embeddings(path: str, track_file: TrackFile, reading: TrackReading) -> list[Sighting]:
    """From a .npy file."""
    from ..matrices import is_npy, read_npy

    if not is_npy(path):
        with TextFile(path):  # names the cause, if the file cannot be opened
            raise FormatError(f"{path} is not a NumPy .npy file; save the embeddings with numpy.save")
    return embedding_sightings(read_npy(path), path, track_file, reading)


def embedding_sightings(
    vectors: "Floats", path: str, track_file: TrackFile, reading: TrackReading
) -> list[Sighting]:
    """One sighting for each usable row of the track file, from the same row of the array."""
    import numpy as np

    if track_file.layout.wide:
        raise FormatError(f"embeddings need one track in each row, and {track_file.name} has several")
    rows = len(track_file.data_lines)
    if vectors.ndim != 2 or len(vectors) != rows:
        raise FormatError(
            f"{path} has the shape {vectors.shape}; it needs one row of numbers for each of the "
            f"{rows:,} rows of {track_file.name}"
        )
    if vectors.shape[1] > (limit := reading.limits.embedding_length):
        raise FormatError(
            f"{path} has rows of {vectors.shape[1]} numbers; the limit embedding_length is {limit}"
        )
    blank = np.asarray(~vectors.any(axis=1) | np.isnan(vectors).all(axis=1))
    if blank.any():
        reading.warn(f"{path}: {blank.sum():,} rows are all zero or all NaN, and are taken for no embedding")
    index = {line: k for k, line in enumerate(track_file.data_lines) if not blank[k]}
    return [
        Sighting(
            report.t, track_file.name, report.line, report.track, {"embedding": vectors[index[report.line]]}
        )
        for report in track_file.detections
        if report.line in index
    ]


def read_enrolments(path: str, encoding: str | None, reading: TrackReading) -> list[Notice]:
    """From a .npz file keyed by name, or from `enrol` messages in JSON."""
    from ..matrices import is_npy, is_npz

    if is_npy(path):
        raise FormatError(f"{path} has no names; save one array for each name with numpy.savez")
    if is_npz(path):
        notices = [enrolment(name, rows, path) for name, rows in _arrays(path)]
    else:
        with TextFile(path, encoding, reading.warn) as file:
            notices = list(_from_json(file, reading))
    if not notices:
        raise FormatError(f"{path} enrols nobody; give a .npz file keyed by name, or enrol messages as JSON")
    return notices


def enrolment(name: str, array: "Floats", place: str) -> Notice:
    rows = array[None] if array.ndim == 1 and array.size else array
    return Notice(
        {"type": "enrol", "identity": plain_name(name), "embeddings": rows}, f"{place}[{name!r}]", 0
    )


def _arrays(path: str) -> Iterator[tuple[str, "Floats"]]:
    from ..matrices import read_array

    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.namelist():
                name = member.removesuffix(".npy")
                if name == member:
                    raise FormatError(f"{path} is not a .npz file: it holds {member[:60]!r}")
                with archive.open(member) as file:
                    array = read_array(file, f"{path}[{name!r}]")
                if name == "arr_0":
                    raise FormatError(f"{path} has arrays without names; use numpy.savez(file, **by_name)")
                yield name, array
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise FormatError(f"{path} is damaged or cut short: {error}") from None


def _from_json(file: TextFile, reading: TrackReading) -> Iterator[Notice]:
    for line, value, fault, _ in read_records(file, reading.limits):
        if not isinstance(value, dict):
            reading.fault(f"{file.name}:{line}: {fault or 'an enrolment must be a JSON object'}")
        elif value.get("type") not in (None, "enrol"):
            reading.fault(f"{file.name}:{line}: the `type` must be enrol, not {str(value['type'])[:40]!r}")
        else:
            if isinstance(value.get("identity"), str):
                value["identity"] = evenly_spaced(value["identity"])
            yield Notice(value | {"type": "enrol", "scene": None}, file.name, line)
