"""numba's cache of kernels, made quick to read, safe to share between processes, and optional.

This reaches into numba. Where a release lacks the parts that are used here, its own way stands.
"""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from numba.core.runtime import rtsys

_DAMAGE = (OSError, EOFError, UnpicklingError)
_COMPILED_FROM = ("_compiled.py", "identity/**/*.py", "scaling/**/*.py", "tables/**/*.py")
_FILE_PARTS = ("_load_index", "_save_index", "_save_data", "_data_name_pattern", "_source_stamp", "_version")


def keep_on_disk(compiled: Any) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # no folder can be written
        _warn_once()
        return
    cache = getattr(compiled, "_cache", None)
    if cache and hasattr(cache, "_load_overload"):
        cache.load_overload = functools.partial(_load, cache._load_overload)
    files: Any = getattr(cache, "_cache_file", None)
    if all(hasattr(files, name) for name in _FILE_PARTS):
        files.save = functools.partial(_save, files)
        files._source_stamp = files._source_stamp, _edition(Path(__file__).parent)


@functools.cache
def _edition(package: Path) -> str:
    """Stands for all the code that a kernel may contain.

    numba looks only at a kernel's own file, so after an upgrade it would keep old copies of what that calls.
    """
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _COMPILED_FROM for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def is_missing() -> bool:
    return bool(_warn_once.cache_info().currsize)


@functools.cache
def _warn_once() -> None:
    logging.getLogger("beliefmgr").warning(
        "The compiled solvers cannot be stored, so every start compiles them. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )


def _load(load: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Read a kernel from the cache. numba would first import all that compiling takes, and half of scipy."""
    rtsys.initialize(context)
    try:
        return load(signature, context)
    except _DAMAGE:  # it is compiled and written again
        return None


def _save(files: Any, key: Any, data: Any) -> None:
    """Write a kernel under a name of its own, and only then list it.

    numba lists it first, under the next free number. Two processes can pick the same number for different
    argument types, and one that is killed between the steps leaves an older kernel listed as the new one.
    """
    digest = hashlib.sha256(repr((key, files._source_stamp, files._version)).encode()).digest()
    name = files._data_name_pattern.format(number=int.from_bytes(digest[:6]))
    with contextlib.suppress(OSError):  # a full disk costs only the next start's time
        files._save_data(name, data)
        try:
            index = files._load_index()
        except _DAMAGE:
            index = {}
        files._save_index(index | {key: name})
