"""What the service's benchmarks share: the service as a process, and a client that costs almost nothing."""

import random
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from threading import Thread
from typing import Any

HOST = "127.0.0.1"
# As in configs/mosquitto.conf, without passwords.
BROKER = (
    "allow_anonymous true\nmax_queued_messages 1000000\nmax_inflight_messages 200\nset_tcp_nodelay true\n"
)


def serve_command(url: str, folder: Path, settings: str = "") -> list[str]:
    """The state is kept in `folder`/state."""
    (folder / "service.toml").write_text(f'[http]\nenabled = false\n[state]\nfolder = "state"\n{settings}\n')
    return [
        sys.executable,
        "-m",
        "beliefmgr",
        "serve",
        "--broker",
        url,
        "--config",
        str(folder / "service.toml"),
    ]


@contextmanager
def process(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """A process that has said "serving"."""
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        try:
            assert child.stderr
            said = b""
            while b"serving" not in (line := child.stderr.readline()):
                said += line
                if not line:
                    raise RuntimeError(said.decode())
            yield child
        finally:
            child.kill()


def births(tracks: int) -> list[dict[str, Any]]:
    return [{"type": "birth", "t": 0, "track": f"T{n}", "identity": f"I{n}"} for n in range(tracks)]


def mixes(tracks: int, group: int, seed: int = 0) -> Iterator[dict[str, Any]]:
    """Each is between two tracks of one group, so a belief comes to have `group` candidates."""
    chance = random.Random(seed)
    for number in count(1):
        first = chance.randrange(tracks // group) * group
        pair = [f"T{first + n}" for n in chance.sample(range(group), 2)]
        yield {"type": "mix", "t": number / 100, "tracks": pair, "p": round(chance.uniform(0.01, 0.5), 3)}


class Wire:
    """MQTT 3.1.1 on a bare socket. A library's client would take as much of the machine as the service."""

    def __init__(self, port: int, *topics: str) -> None:
        self.socket = socket.create_connection((HOST, port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self.socket.makefile("rb")
        self._ids = count()
        self.socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        self._read()
        for topic in topics:
            self.socket.sendall(_packet(0x82, b"\x00\x01" + _text(topic) + b"\x00"))
            while self._read()[0] != 0x90:
                pass

    def publication(self, topic: str, payload: bytes) -> bytes:
        """At QoS 1."""
        return _packet(0x32, _text(topic) + (next(self._ids) % 65535 + 1).to_bytes(2) + payload)

    def send_behind(self, packets: list[bytes]) -> None:
        Thread(target=self.socket.sendall, args=[b"".join(packets)], daemon=True).start()

    def messages(self) -> Iterator[tuple[bytes, bytes]]:
        """(topic, payload), at QoS 0, but for the retained ones."""
        while True:
            kind, body = self._read()
            if kind == 0x30:
                end = 2 + int.from_bytes(body[:2])
                yield body[2:end], body[end:]

    def time_until(self, packets: list[bytes], ending: bytes) -> tuple[float, int]:
        """Send these. Returns the seconds until a payload holds `ending`, and how many came by then."""
        began = time.perf_counter()
        self.send_behind(packets)
        heard = next(number for number, (_, payload) in enumerate(self.messages(), 1) if ending in payload)
        return time.perf_counter() - began, heard

    def close(self) -> None:
        self._stream.close()
        self.socket.close()

    def _read(self) -> tuple[int, bytes]:
        kind, byte = self._stream.read(2)
        size, shift = byte & 0x7F, 7
        while byte & 0x80:
            (byte,) = self._stream.read(1)
            size, shift = size | (byte & 0x7F) << shift, shift + 7
        return kind, self._stream.read(size)


def _text(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    header, size = [kind], len(body)
    while size > 0x7F:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size]) + body
