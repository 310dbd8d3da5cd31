"""The one way hot loops are compiled."""

from collections.abc import Callable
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
        keep_on_disk(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. The GIL is released, so a solve blocks no thread."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def object_kernel(function: Function) -> Function:
    """A `kernel` that keeps the GIL, since it makes Python objects."""
    return _compiled(function, nogil=False)


def part(function: Function) -> Function:
    """Code that only kernels call. It has no entry from Python, so it compiles sooner."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """A `part` that neither makes nor returns an array, and so need not count references."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)
