"""The one way hot loops are compiled."""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

from ._kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# fastmath and _nrt are spelt out, or a kernel would inherit those of the first one to call it.
_USUAL: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "_nrt": True,
    "no_cfunc_wrapper": True,
}


def _compiled(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_USUAL | options)(function)
    if template := getattr(compiled, "get_call_template", None):
        # numba would compile it once more for each constant that another kernel passes.
        compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    if compiled is not function:  # it is, with NUMBA_DISABLE_JIT
        compiled.compile = partial(_without_collecting, compiled.compile)
        keep_on_disk(compiled)
    return cast(Function, compiled)


def _without_collecting(compile: Callable[[Any], Any], signature: Any) -> Any:
    """Looking for garbage among all that numba builds would add a tenth to the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return compile(signature)
    finally:
        if collecting:
            gc.enable()


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. The GIL is released, so a solve blocks no thread."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def brief_kernel(function: Function) -> Function:
    """A `kernel` that neither makes nor returns an array, and keeps the GIL. A call costs half as much.

    Only this kind may make Python objects.
    """
    return _compiled(function, nogil=False, _nrt=False)


def part(function: Function) -> Function:
    """Code that only kernels call. It has no entry from Python, so it compiles sooner."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """A `part` that neither makes nor returns an array, and so need not count references."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)
