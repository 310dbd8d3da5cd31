"""Where a broker is."""

import ssl
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

from ._errors import ServiceError

LOOPBACK = "127.0.0.1"
_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    context: ssl.SSLContext | None = field(default=None, repr=False, compare=False)
    mqtt5: bool = False

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Read `[mqtt[s]://][user[:password]@]host[:port]`. No error quotes it: it may hold a password."""
        url = url.strip()
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise ServiceError("the broker's URL has a bad host or port; write mqtt://HOST:PORT") from None
        if parts.scheme not in _PORTS:
            raise ServiceError("the broker's URL must start with mqtt:// or mqtts://")
        if not parts.hostname or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
            raise ServiceError("the broker's URL must have the form mqtt://HOST:PORT")
        return cls(
            parts.hostname,
            port or _PORTS[parts.scheme],
            parts.scheme in ("mqtts", "ssl"),
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
