"""The files and the code of the tutorials on recordings."""

import re
import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def make_recordings():
    runpy.run_path(str(DOCS / "examples" / "make_recordings.py"), run_name="__main__")


def code_of(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))
