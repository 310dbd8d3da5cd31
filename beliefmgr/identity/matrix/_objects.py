"""Columns as Python dicts, made by compiled code through CPython's own functions.

Most of a message's time would otherwise go on the dicts that answer it. An object is passed as its `id`, so
the caller must keep it alive for the call, and nothing but this module may pass one.
"""

from typing import Any

from numba import types

from ..._compiled import brief_kernel, leaf
from ._entries import BELOW, END, FIRST, NOISE, ROW, Entries, Floats, Ints

_function: Any = types.ExternalFunction
_OBJECT = _INDEX = types.intp
_new_dict = _function("PyDict_New", _OBJECT())
_copy_dict = _function("PyDict_Copy", _OBJECT(_OBJECT))
_new_float = _function("PyFloat_FromDouble", _OBJECT(types.float64))
_as_int = _function("PyLong_AsSsize_t", _INDEX(_OBJECT))
_set = _function("PyDict_SetItem", types.intc(_OBJECT, _OBJECT, _OBJECT))
_append = _function("PyList_Append", types.intc(_OBJECT, _OBJECT))
_release = _function("Py_DecRef", types.void(_OBJECT))
# These three lend their result, which is not to be released.
_get = _function("PyDict_GetItem", _OBJECT(_OBJECT, _OBJECT))
_list_item = _function("PyList_GetItem", _OBJECT(_OBJECT, _INDEX))
_tuple_item = _function("PyTuple_GetItem", _OBJECT(_OBJECT, _INDEX))

_FIELDS = "seq", "t", "track", "identity", "p", "candidates", "unknown", "name"
SEQ, T, TRACK, IDENTITY, P, CANDIDATES, UNKNOWN, NAME = range(len(_FIELDS))
_BLANK = dict.fromkeys(_FIELDS)


def belief(entries: Entries, identities: list[Any], column: int) -> tuple[dict[str, float], float]:
    """A column's identities with the likeliest first, and the chance of nobody named."""
    named: dict[str, float] = {}
    return named, _belief(entries[0], entries[1], entries[3], column, id(identities), id(named))


def updates(
    entries: Entries,
    identities: list[Any],
    columns: dict[str, int],
    shown: Ints,
    scene: str,
    stamps: dict[str, tuple[int, float]],
    tracks: list[str],
) -> list[Any]:
    """`shown` has the row of each column's label first, and `stamps` each track's `seq` and `t`."""
    made: list[Any] = []
    blank = {"scene": scene, **_BLANK}
    objects = id(identities), id(columns), id(stamps), id(tracks), id(blank), id(_FIELDS), id(made)
    _updates(entries[0], entries[1], entries[3], shown, len(tracks), *objects)
    if len(made) < len(tracks):
        raise KeyError(tracks[len(made)])
    return made


@leaf
def _give(target: int, key: int, value: int) -> None:
    """Put a new object in a dict, which then holds the only reference to it."""
    failed = not (target and value) or _set(target, key, value) != 0
    _release(value)
    if failed:
        raise MemoryError


@leaf
def _fill(links: Ints, values: Floats, entry: int, identities: int, named: int) -> float:
    lacking = 1.0
    while entry > END:
        _give(named, _list_item(identities, links[entry, ROW]), _new_float(values[entry]))
        lacking -= values[entry]
        entry = links[entry, BELOW]
    return lacking if lacking > NOISE else 0.0


@brief_kernel
def _belief(links: Ints, values: Floats, heads: Ints, column: int, identities: int, named: int) -> float:
    return _fill(links, values, heads[column, FIRST], identities, named)


@brief_kernel
def _updates(
    links: Ints,
    values: Floats,
    heads: Ints,
    shown: Ints,
    count: int,
    identities: int,
    columns: int,
    stamps: int,
    tracks: int,
    blank: int,
    fields: int,
    made: int,
) -> None:
    """Stops at a track that is not live. Setting a key that `blank` has takes no memory, so cannot fail."""
    for k in range(count):
        track = _list_item(tracks, k)
        number, stamp = _get(columns, track), _get(stamps, track)
        if not (number and stamp):
            return
        column, update = _as_int(number), _copy_dict(blank)
        failed = not update or _append(made, update) != 0
        _release(update)
        if failed:
            raise MemoryError
        first, named = heads[column, FIRST], _new_dict()
        _give(update, _tuple_item(fields, CANDIDATES), named)
        _give(
            update, _tuple_item(fields, UNKNOWN), _new_float(_fill(links, values, first, identities, named))
        )
        _give(update, _tuple_item(fields, P), _new_float(0.0 if first == END else values[first]))
        _set(update, _tuple_item(fields, SEQ), _tuple_item(stamp, 0))
        _set(update, _tuple_item(fields, T), _tuple_item(stamp, 1))
        _set(update, _tuple_item(fields, TRACK), track)
        if first != END:
            _set(update, _tuple_item(fields, IDENTITY), _list_item(identities, links[first, ROW]))
        if shown[column, 0] != END:
            _set(update, _tuple_item(fields, NAME), _list_item(identities, shown[column, 0]))
