"""A real Mosquitto on a free loopback port.

with Mosquitto(tmp_path) as broker:
    ...  # broker.url, broker.port, broker.kill(), broker.stop(), broker.start(), broker.restart()
"""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

HOST = "127.0.0.1"
OPEN = "allow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true\n"


def program(name="mosquitto"):
    """The path of one of Mosquitto's programs. Skips the test if it is missing."""
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed (Debian and Ubuntu: apt-get install mosquitto)")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


class Mosquitto:
    """`config` follows the listener's line. If `persistent`, sessions outlive stop(), though not kill()."""

    def __init__(self, folder, config=OPEN, *, persistent=False):
        self._program = program()
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._process = None
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.log = self._folder / f"mosquitto-{self.port}.log"
        self._config = self.log.with_suffix(".conf")
        # Started as root, Mosquitto would become a user who cannot read the test's folder.
        lines = [f"user {getpass.getuser()}"] if os.geteuid() == 0 else []
        if persistent:
            lines += ["persistence true", f"persistence_location {self._folder}/"]
        self._config.write_text("\n".join([*lines, f"listener {self.port} {HOST}", config, ""]))

    def start(self):
        with self.log.open("ab") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        deadline = time.monotonic() + 20
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection((HOST, self.port), timeout=1).close()
                return
            except OSError:
                time.sleep(0.005)
        self.kill()
        raise RuntimeError(f"Mosquitto did not start:\n{self.log.read_text()}")

    def stop(self):
        """An orderly stop, which saves the sessions."""
        self._process.terminate()
        self._process.wait(20)

    def kill(self):
        self._process.kill()
        self._process.wait(20)

    def restart(self, *, kill=True):
        self.kill() if kill else self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
