"""A machine's first run compiles the kernels. A second process shares that work, by numba's cache."""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from numba.core import event

from . import _kernel_cache

NOTICE = "Compiling the solvers for this machine. This happens once, in under a minute."


class _FirstCompilation(event.Listener):
    def __init__(self, work: Callable[[], None], announce: Callable[[str], None]) -> None:
        self._work, self._announce, self._begun = work, announce, False

    def on_start(self, _: event.Event) -> None:
        if not self._begun and not _kernel_cache.is_missing():
            self._begun = True
            self._announce(NOTICE)
            _start(self._work)

    def on_end(self, _: event.Event) -> None:
        pass


class _NotStored(Exception):
    pass


class _Refusal(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            raise _NotStored

    def on_end(self, _: event.Event) -> None:
        pass


def load_if_stored(work: Callable[[], None]) -> None:
    """Run `work` up to the first kernel that is not in the cache."""
    with contextlib.suppress(_NotStored), event.install_listener("numba:compile", _Refusal()):
        work()


@contextlib.contextmanager
def helped_by(work: Callable[[], None], announce: Callable[[str], None]) -> Iterator[None]:
    """If the block has to compile, say so, and run `work` in another process until it or this one ends."""
    with event.install_listener("numba:compile", _FirstCompilation(work, announce)):
        yield


@functools.cache
def _start(work: Callable[[], None]) -> None:
    """Nothing depends on the helper: whatever it has not compiled, this process does."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # In a frozen or embedding program, the executable is that program.
    if cores < 2 or not os.path.basename(sys.executable or "").lower().startswith("python"):
        return
    program = (
        "import gc, os, sys, threading; gc.disable(); sys.path[:] = sys.argv[1:]; "
        # Its input ends with this process, even one that is killed.
        "threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start(); "
        f"from {work.__module__} import {work.__name__} as work; work()"
    )
    nowhere = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        command = [sys.executable, "-c", program, *map(str, sys.path)]
        helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
        atexit.register(_stop, helper)


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()  # numba renames a file into place, so none is left half written
    helper.communicate()
