"""Runs docs/tutorials/existing-bus.md as it is written, but for the broker's port."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.mqtt.mosquitto import Mosquitto, program

PAGE = (Path(__file__).parents[3] / "docs/tutorials/existing-bus.md").read_text()


def test_the_tutorial(tmp_path):
    program("mosquitto_pub")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}

    def run(script):
        return subprocess.check_output(["sh", "-ec", script], **options)

    with Mosquitto(tmp_path / "broker") as broker:
        blocks = re.findall(r"```\w+\n(.*?)```", PAGE.replace("1883", str(broker.port)), re.DOTALL)
        settings, trial, printed, serve, devices = blocks
        (tmp_path / "bus.toml").write_text(settings)
        assert run(trial) == printed
        command = f"exec {serve.strip()} --http-port 0"
        with subprocess.Popen(["sh", "-c", command], stderr=subprocess.PIPE, **options) as server:
            try:
                assert any("serving" in line for line in server.stderr)
                shown, watch = run(devices), devices.splitlines()[-1]
                while '"identity":"Ada"' not in shown:  # a script is quicker than a reader
                    assert '"track":"7"' in shown
                    shown = run(watch)
            finally:
                server.terminate()
