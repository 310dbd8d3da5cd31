"""`beliefmgr replay --report`: the live view of a recording, as one file."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...formats import open_output
from ...view import Recorder, report_page
from ..console import CommandError, note, printable


class ReportFile(Recorder):
    def __init__(self, path: str, out: str, inputs: Iterable[str | None]) -> None:
        """Refuses a path at once if it will not do, but leaves the file alone until `write`."""
        super().__init__()
        if path == "-" and out == "-":
            raise CommandError("the report and the result cannot both go to stdout; give --out FILE")
        if path != "-":
            for other in filter(None, (out, *inputs)):
                if other != "-" and _same_file(path, other):
                    raise CommandError(f"the report {path} would overwrite {other}; choose another name")
            if os.path.isdir(path):
                raise CommandError(f"{path} is a folder; --report takes a file, such as report.html")
            if not Path(path).parent.is_dir():
                raise CommandError(f"there is no folder {Path(path).parent} for the report")
        self._destination = open_output(path, keep=inputs)
        self._path = path

    def write(self, recording: str, smoothed: bool) -> None:
        page = report_page(printable(os.path.basename(recording)), self.finish())
        with self._destination as output:
            output.write(page.html)
        if self._path != "-":
            note(
                f"the report is in {self._path}"
                + ("; it shows the live beliefs, without hindsight" if smoothed else "")
            )


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
