"""Reads every delivery that nats-server can send.

A sender chooses the subject of its message. nats-py drops the whole connection if that holds a vertical tab,
a line break or bytes that are not UTF-8, and the stream then delivers the same message again. The server
ends a subject only with a space, so we read deliveries by that rule, and leave all other lines to nats-py.
"""

import re

from nats.protocol.parser import Parser

_DELIVERY = re.compile(rb"(?:MSG|(?P<headed>HMSG)) (?P<subject>[^ ]+) +(?P<sid>\d+) +(?P<rest>[^\r\n]+)\r\n")
_END = b"\r\n"


class TolerantParser(Parser):
    def reset(self) -> None:
        super().reset()
        self._unread = bytearray()

    async def parse(self, data: bytes = b"") -> None:
        self._unread += data
        while await (self._delivery() if self._unread.startswith((b"MSG ", b"HMSG ")) else self._other()):
            pass

    async def _delivery(self) -> bool:
        if not (line := _DELIVERY.match(self._unread)):
            return False
        fields = line["rest"].split(b" ")
        end = line.end() + int(fields.pop())
        if len(self._unread) < end + len(_END):
            return False
        body = line.end() + (int(fields.pop()) if line["headed"] else 0)
        sid, subject, reply = int(line["sid"]), _as_utf8(line["subject"]), _as_utf8(b"".join(fields))
        headers, payload = bytes(self._unread[line.end() : body]), bytes(self._unread[body:end])
        del self._unread[: end + len(_END)]
        await self.nc._process_msg(sid, subject, reply, payload, headers)
        return True

    async def _other(self) -> bool:
        if (end := self._unread.find(_END)) < 0:
            return False
        line = bytes(self._unread[: end + len(_END)])
        del self._unread[: len(line)]
        await super().parse(line)
        return True


def _as_utf8(text: bytes) -> bytes:
    return text if text.isascii() else text.decode(errors="replace").encode()
