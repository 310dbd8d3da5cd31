"""The one packet that we write ourselves, since there are so many of it."""

PUBLISH = 0x30
FIRST_FAILURE = 0x80  # among MQTT 5's reason codes


def publication(
    topic: str,
    payload: bytes,
    packet_id: int,
    *,
    retain: bool,
    qos: int = 1,
    again: bool = False,
    mqtt5: bool = False,
) -> bytes:
    """The PUBLISH of section 3.3 in both versions of MQTT, with no properties."""
    name = topic.encode()
    start = len(name).to_bytes(2) + name + (packet_id.to_bytes(2) if qos else b"") + (b"\0" if mqtt5 else b"")
    header, size = [PUBLISH | again << 3 | qos << 1 | retain], len(start) + len(payload)
    while size > 0x7F:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size]) + start + payload
