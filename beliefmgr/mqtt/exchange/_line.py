"""One client's socket: slowed when it sends too much, and cut when it is silent or does not read."""

import asyncio
from collections.abc import Callable

MOST_ANSWERS = 1 << 20  # bytes left unread; more than an answer for every packet id
LOGIN_BYTES = 1 << 18
PATIENCE_IN_TENTHS = 15  # of the keep-alive, as MQTT-3.1.2-24 says


class Line:
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, congested: Callable[[], bool]
    ) -> None:
        self.sends_input = False
        self.peer: tuple[str, int] = (writer.get_extra_info("peername") or ("", 0))[:2]
        self._reader, self._writer = reader, writer
        self._congested = congested
        self._peeked = self.first_packet = b""
        self._answers = 0  # bytes that may not have left yet
        self._silence = 0  # in tenths of the keep-alive

    async def peek_packet(self) -> bytes:
        """The first packet, which `read` then gives again."""
        packet, size = await self.read(1), 0
        for shift in (0, 7, 14):
            packet += await self.read(1)
            size |= (packet[-1] & 0x7F) << shift
            if packet[-1] < 0x80:
                break
        if packet[-1] >= 0x80 or size > LOGIN_BYTES:
            raise ValueError("too long for a CONNECT")
        self._peeked = self.first_packet = packet + await self.read(size)
        return self._peeked

    async def read(self, count: int) -> bytes:
        """Exactly so many bytes."""
        if self._peeked:
            data, self._peeked = self._peeked[:count], self._peeked[count:]
            return data
        # Reads of two bytes or less are headers and acknowledgements.
        while count > 2 and self.sends_input and self._congested() and not self._writer.is_closing():
            self._silence = 0  # it is we who are not listening
            await asyncio.sleep(0.005)
        parts = []
        while count > 0:  # in parts, since a long packet on a slow link is no silence
            if not (part := await self._reader.read(count)):
                await asyncio.sleep(0)  # at the end, amqtt cancels the packets that it has yet to handle
                raise asyncio.IncompleteReadError(b"", count)
            self._silence = 0
            parts.append(part)
            count -= len(part)
        return b"".join(parts)

    def answer(self, data: bytes) -> None:
        """Write without waiting."""
        self._answers = min(self._answers, self._writer.transport.get_write_buffer_size()) + len(data)
        if self._answers > MOST_ANSWERS:
            self.cut()
        if not self._writer.is_closing():  # asyncio logs each write to a peer that has gone
            self._writer.write(data)

    async def send(self, data: bytes) -> None:
        """Write, and wait while the client is behind. Raises OSError once it has gone."""
        if self._writer.is_closing():
            raise ConnectionResetError
        self._writer.write(data)
        await self._writer.drain()

    def cut(self) -> None:
        """Close at once. An orderly close would wait for ever on a peer that does not read."""
        self._writer.transport.abort()

    async def cut_when_silent(self, keepalive: int) -> None:
        # Ticks are counted, not time, so that a pause of this whole process is not held against the client.
        while self._silence <= PATIENCE_IN_TENTHS:
            await asyncio.sleep(keepalive / 10)
            self._silence += 1
        self.cut()
