"""`beliefmgr simulate`: a simulator's messages, to stdout, a file or a broker."""

import io
import math
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import ExitStack
from typing import Annotated, Any

import msgspec
import typer

from ..formats import Truth, open_output, parse_assignments
from ..messages import Rejected, parse
from ..mqtt import DEFAULT_PREFIX
from ..service import ServiceError
from ._simulators import Step, create
from .console import CommandError, note

_DEFAULT_SCENE = "default"


def simulate(
    name: Annotated[str, typer.Argument(help="air-traffic, sensor-field, or another installed simulator.")],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the messages here instead of to stdout.")
    ] = None,
    truth: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the ground truth here. With --out X.jsonl: X.truth.jsonl."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Publish to this MQTT broker: mqtt://HOST:PORT.")
    ] = None,
    prefix: Annotated[str, typer.Option(help="The first level of the broker's topics.")] = DEFAULT_PREFIX,
    scene: Annotated[str, typer.Option(help="The scene that the messages belong to.")] = _DEFAULT_SCENE,
    seed: Annotated[int, typer.Option(help="The same seed gives the same messages.")] = 0,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Simulated time; inf never ends.")
    ] = None,
    pace: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Send at this many times real time, not as fast as possible."),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of the simulator.")
    ] = None,
) -> None:
    """Make messages from a simulated world, with its ground truth."""
    if out is not None and broker is not None:
        raise CommandError("give --out or --broker, not both")
    if pace is not None and not 1e-3 <= pace <= math.inf:
        raise CommandError(f"--pace must be at least 0.001, not {pace:g}")
    _check_scene(scene)
    common = {"seed": seed} if duration is None else {"seed": seed, "duration": duration}
    steps = create(name, common | parse_assignments(settings or ()))
    named_scene = None if scene == _DEFAULT_SCENE else scene

    out = "-" if out is None else out
    if truth is None:
        truth = _truth_beside(out)
    elif broker is None and os.path.realpath(truth) == os.path.realpath(out):
        raise CommandError("the messages and the ground truth need separate files")
    with ExitStack() as files:
        if truth is not None:
            truth_file = files.enter_context(open_output(truth, keep=[None if out == "-" else out]))
            steps = _writing_truth(steps, truth_file, named_scene)
        if broker is not None:
            count = _publish(steps, _Pacer(pace), broker, scene, prefix)
        else:
            file = files.enter_context(open_output(out, keep=[None if truth == "-" else truth]))
            count = _write(steps, _Pacer(pace), file, named_scene)
    if broker is not None or out != "-":
        sent = "published" if broker is not None else f"written to {out}"
        note(f"{count:,} messages {sent}" + (f"; ground truth in {truth}" if truth else ""))


def _check_scene(scene: str) -> None:
    try:
        parse({"type": "death", "t": 0, "track": "T", "scene": scene})
    except Rejected as error:
        raise CommandError(str(error)) from None


def _truth_beside(out: str) -> str | None:
    # Nothing belongs beside a pipe or a device such as /dev/stdout.
    if out == "-" or out.startswith("/dev/") or (os.path.exists(out) and not os.path.isfile(out)):
        return None
    packed = out[-3:] if out.lower().endswith(".gz") else ""
    return os.path.splitext(out.removesuffix(packed))[0] + ".truth.jsonl" + packed


class _Pacer:
    """Keeps simulated time in step with the clock, from the first step on."""

    def __init__(self, pace: float | None) -> None:
        self._pace = pace or math.inf
        self._origin: float | None = None

    def wait_before(self, step: Step) -> float:
        due, now = step.t / self._pace, time.monotonic()
        if self._origin is None:
            self._origin = now - due
        return max(0.0, self._origin + due - now)


def _writing_truth(steps: Iterable[Step], file: io.BufferedIOBase, scene: str | None) -> Iterator[Step]:
    count = 0
    for step in steps:
        yield step
        count += len(step.messages)
        file.write(msgspec.json.encode(Truth(count, step.truth, scene)) + b"\n")


def _write(steps: Iterable[Step], pacer: _Pacer, file: io.BufferedIOBase, scene: str | None) -> int:
    encoder, count = msgspec.json.Encoder(), 0
    for step in steps:
        if wait := pacer.wait_before(step):
            file.flush()
            time.sleep(wait)
        messages = [message | {"scene": scene} for message in step.messages] if scene else step.messages
        file.write(encoder.encode_lines(messages))
        count += len(messages)
    return count


def _publish(steps: Iterable[Step], pacer: _Pacer, url: str, scene: str, prefix: str) -> int:
    import asyncio

    from ..mqtt import publish_all

    async def messages() -> AsyncIterator[dict[str, Any]]:
        for step in steps:
            await asyncio.sleep(pacer.wait_before(step))
            for message in step.messages:
                yield message

    try:
        return asyncio.run(publish_all(url, messages(), scene=scene, prefix=prefix))
    except ServiceError as error:
        raise CommandError(str(error)) from None
