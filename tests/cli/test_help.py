import subprocess
import sys

SCRIPT = """
import sys
from typer.main import get_command
from beliefmgr.cli import app

for command in [[], *([name] for name in get_command(app).commands)]:
    app([*command, "--help"], standalone_mode=False)
sys.exit(" ".join({"numpy", "numba", "scipy", "networkx", "amqtt"} & sys.modules.keys()) or 0)
"""


def test_help_loads_no_heavy_library():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, "")
    assert all(word in result.stdout for word in ("replay", "simulate", "--truth", "--pace"))
