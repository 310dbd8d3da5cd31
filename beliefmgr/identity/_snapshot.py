"""A scene's whole state as bytes, from which it carries on exactly as if it had never stopped.

The bytes are MAGIC, the format number and a CRC-32 of the rest (4 bytes each, big-endian), then a
zlib-compressed MessagePack map. An array is extension type 1, holding [dtype, shape, little-endian bytes].
A change to what is stored needs a new FORMAT, and the part that changed must restore the older one too.

Format 2 added the filter's `labels`, `shelved`, `directory`, `sources`, `gallery` and `looks`, and changed
its `follower` (see motion/_upgrade.py).
"""

import struct
import zlib
from typing import Any

import msgspec
import numpy as np

MAGIC = b"beliefmgr scene\n"
FORMAT = 2
_HEAD = struct.Struct(f">{len(MAGIC)}sII")
_ARRAY = 1
_DTYPES = {"float64": "<f8", "float32": "<f4", "int64": "<i8"}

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
    dtype = _DTYPES[value.dtype.name]
    return msgspec.msgpack.Ext(
        _ARRAY, msgspec.msgpack.encode([dtype, value.shape, value.astype(dtype).tobytes()])
    )


def _unpack(_: int, data: memoryview) -> np.ndarray:
    dtype, shape, raw = msgspec.msgpack.decode(data)
    return np.frombuffer(raw, dtype).astype(np.dtype(dtype).newbyteorder("=")).reshape(shape)
