"""A scene's whole state as bytes, from which it carries on exactly as if it had never stopped.

The bytes are MAGIC, the format number and a CRC-32 of the rest (4 bytes each, big-endian), then a
zlib-compressed MessagePack map. An array is extension type 1, holding [dtype, shape, little-endian bytes].
A change to what is stored needs a new FORMAT and a step in `decode` that brings the older one up to date.
"""

import struct
import zlib
from typing import Any

import msgspec
import numpy as np

from ._entries import BELOW, COLUMN, END, FIRST, LEFT, LIVE, RIGHT, ROW, Entries, Ints, walk
from ._matrix import BeliefMatrix
from ._slots import Slots

MAGIC = b"beliefmgr scene\n"
FORMAT = 1
_HEAD = struct.Struct(f">{len(MAGIC)}sII")
_ARRAY = 1
_DTYPES = {"f": "<f8", "i": "<i8"}

State = dict[str, Any]


def encode(state: State) -> bytes:
    body = zlib.compress(msgspec.msgpack.encode(state, enc_hook=_pack), 1)
    return _HEAD.pack(MAGIC, FORMAT, zlib.crc32(body)) + body


def decode(data: bytes) -> State:
    if len(data) < _HEAD.size or not data.startswith(MAGIC):
        raise ValueError("this is not a saved beliefmgr scene")
    _, version, checksum = _HEAD.unpack_from(data)
    if version > FORMAT:
        raise ValueError(f"the scene was saved in format {version}; this release reads up to {FORMAT}")
    if version < 1 or zlib.crc32(data[_HEAD.size :]) != checksum:
        raise ValueError("the saved scene is damaged or cut short")
    return msgspec.msgpack.decode(zlib.decompress(data[_HEAD.size :]), ext_hook=_unpack)


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    dtype = _DTYPES[value.dtype.kind]
    return msgspec.msgpack.Ext(
        _ARRAY, msgspec.msgpack.encode([dtype, value.shape, value.astype(dtype).tobytes()])
    )


def _unpack(_: int, data: memoryview) -> np.ndarray:
    dtype, shape, raw = msgspec.msgpack.decode(data)
    native = {"<f8": np.float64, "<i8": np.int64}[dtype]
    return np.frombuffer(raw, dtype).astype(native).reshape(shape)


def matrix_state(matrix: BeliefMatrix) -> State:
    """The entries column by column. Their order along each row is kept too, since sums round by it."""
    links, values, rows, columns = matrix.entries[:4]
    height, width = len(matrix.identities.names), len(matrix.tracks.names)
    in_row, masses, lengths, _ = walk(links, values, columns, np.arange(width, dtype=np.int64), BELOW, ROW)
    along_rows = walk(links, values, rows, np.arange(height, dtype=np.int64), RIGHT, COLUMN)[0]
    return {
        "identities": list(matrix.identities.names),
        "tracks": list(matrix.tracks.names),
        "live": list(matrix.tracks.of.values()),
        "unnamed": matrix.unnamed,
        "lengths": lengths,
        "rows": in_row,
        "values": masses,
        "along_rows": along_rows,
    }


def restore_matrix(matrix: BeliefMatrix, state: State) -> None:
    """Links are rebuilt, never read, so that no file can send the compiled code out of bounds."""
    matrix.identities, matrix.tracks = Slots(list(state["identities"])), Slots(list(state["tracks"]))
    matrix.tracks.of = {state["tracks"][column]: column for column in state["live"]}
    matrix.unnamed = state["unnamed"]
    height, width = len(state["identities"]), len(state["tracks"])
    row, column = state["rows"], np.repeat(np.arange(width), state["lengths"])
    cells, wanted = row * width + column, np.sort(row) * width + state["along_rows"]
    by_cell = np.argsort(cells)
    values = np.array(state["values"], float)
    in_bounds = values.shape == row.shape and ((row >= 0) & (row < height) & (values > 0)).all()
    distinct = (np.diff(cells[by_cell]) > 0).all() and np.array_equal(np.sort(wanted), cells[by_cell])
    if not (in_bounds and distinct and min(state["live"], default=0) >= 0):
        raise ValueError("its entries do not form a matrix")
    by_row = by_cell[np.searchsorted(cells[by_cell], wanted)]

    links, rows, columns = (
        np.full(shape, END, np.int64) for shape in ((len(row), 5), (height, 4), (width, 3))
    )
    links[:, ROW], links[:, COLUMN] = row, column
    _chain(links[:, BELOW], columns[:, FIRST], np.arange(len(row)), column)
    _chain(links[:, RIGHT], rows[:, FIRST], by_row, row)
    _chain(links[:, LEFT], np.empty(height, np.int64), by_row[::-1], row)
    columns[:, LIVE] = 0
    columns[state["live"], LIVE] = 1
    matrix.entries = Entries(
        links, values, rows, columns, np.array([END, 0, END], np.int64), np.zeros(height)
    )


def _chain(following: Ints, heads: Ints, order: Ints, line_of: Ints) -> None:
    """Link entries, taken in `order`, to the next of their line."""
    continues = np.diff(line_of[order], prepend=END) == 0
    following[order[:-1][continues[1:]]] = order[1:][continues[1:]]
    heads[line_of[order[~continues]]] = order[~continues]
