"""How a command speaks on stderr, and how it ends when it cannot go on."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Any

import typer

from ..formats import FormatError

# What a shell reports for a process ended by SIGINT or SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class CommandError(Exception):
    """Ends the command with one line on stderr, exit status 1 and no traceback."""


def printable(text: str) -> str:
    """Spell out line breaks and control characters, so that users' text cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class PlainFormatter(logging.Formatter):
    """A log record as one printable line, and its traceback as printable lines."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(printable, super().format(record).split("\n")))


def note(text: str) -> None:
    """Write one line to stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def with_clean_exits(command: Callable[..., Any]) -> Callable[..., None]:
    """Turn the failures that are not bugs into an exit status."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        if logging.lastResort:  # it writes what the client and other libraries log
            logging.lastResort.setFormatter(PlainFormatter())
        try:
            command(*args, **kwargs)
            sys.stdout.flush()
        except KeyboardInterrupt:
            raise typer.Exit(_INTERRUPTED) from None
        except BrokenPipeError:
            _discard_stdout()
            raise typer.Exit(_PIPE_CLOSED) from None
        except (CommandError, FormatError) as error:
            note(f"beliefmgr: {error}")
            raise typer.Exit(1) from None
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            note(f"beliefmgr: {place}{error.strerror or error}")
            try:
                sys.stdout.flush()
            except OSError:
                _discard_stdout()
            raise typer.Exit(1) from None

    return run


def _discard_stdout() -> None:
    # Python flushes stdout once more on its way out, and would complain of the same failure.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
