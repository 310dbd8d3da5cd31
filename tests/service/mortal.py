"""The real command in processes that may be killed. They fork from a warm one, so each starts at once."""

import multiprocessing
import os
import signal
from contextlib import contextmanager
from importlib import import_module

from beliefmgr import identity
from beliefmgr.cli import app
from beliefmgr.service.engine import warm_up

for module in ("service._service", "cluster._worker"):
    import_module(f"beliefmgr.{module}")
warm_up(1.0, print)
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__])


def _live(arguments, poison):
    step = identity.Scene.step

    def deadly(scene, message, **how):
        if poison is not None and message.id == poison:
            os.kill(os.getpid(), signal.SIGKILL)  # as the kernel does when memory runs out
        return step(scene, message, **how)

    identity.Scene.step = deadly
    app(arguments)


@contextmanager
def life(*arguments, poison=None):
    """`beliefmgr ARGUMENTS`, which dies on the message whose id is `poison`, and is killed at the end."""
    child = _CONTEXT.Process(target=_live, args=[[str(argument) for argument in arguments], poison])
    child.start()
    try:
        yield child
    finally:
        child.kill()
        child.join()
