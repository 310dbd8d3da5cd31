import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["matrices.md", "tables.md"])
def test_the_examples_print_what_the_page_says(name, capsys):
    page = (Path(__file__).parents[2] / "docs" / name).read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code, {})
    promised = re.findall(r"print\(.*  # (.*)", code)
    assert len(promised) >= 2
    assert capsys.readouterr().out.splitlines() == promised
