"""Who we are to a broker, and how we know it: settings first, then the environment."""

import os
import re
import ssl
from dataclasses import replace
from pathlib import Path
from typing import Literal

from msgspec import Struct

from ._address import Address
from ._errors import ServiceError

LONGEST_SECRET = 65_535  # bytes, in MQTT


def variable(setting: str) -> str:
    return f"BELIEFMGR_MQTT_{setting.upper()}"


def _from_environment(setting: str) -> str | None:
    return os.environ.get(variable(setting)) or None


class Access(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A password itself is no setting, so that a settings file can be shown to anyone."""

    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    protocol: Literal["3.1.1", "5", 5] | None = None

    def complete(self, address: Address) -> Address:
        """Add what the address leaves open. Raises ServiceError if something cannot be read or used."""
        username, password = self.login(address.username, address.password)
        protocol = str(self._get("protocol") or "3.1.1")
        if protocol not in ("3.1.1", "5"):
            raise ServiceError(f"the MQTT protocol must be 3.1.1 or 5, not {protocol!r}")
        if not address.tls and (address.context or self.names_certificates):
            raise ServiceError(f"certificates are given, but {address} is not encrypted; write mqtts://")
        context = address.context or (self._context() if address.tls else None)
        return replace(address, username=username, password=password, context=context, mqtt5=protocol == "5")

    @property
    def names_certificates(self) -> bool:
        return bool(self.ca_file or self.cert_file or self.key_file)

    def login(
        self, username: str | None = None, password: str | None = None
    ) -> tuple[str | None, str | None]:
        username = username or self._get("username")
        password = password or self._password()
        if password and not username:
            raise ServiceError(f"a password needs a user name: set `username` or {variable('username')}")
        for kind, text in (("user name", username), ("password", password)):
            if text and not _fits_mqtt(text):
                raise ServiceError(f"the {kind} must be UTF-8 of at most {LONGEST_SECRET:,} bytes")
        return username, password

    def _get(self, setting: str) -> str | None:
        return getattr(self, setting) or _from_environment(setting)

    def _password(self) -> str | None:
        if not self.password_file and (password := _from_environment("password")):
            return password
        if not (path := self._get("password_file")):
            return None
        # The path is not quoted: it may be a password in the wrong place.
        try:
            with Path(path).expanduser().open("rb") as file:
                data = file.read(4 * LONGEST_SECRET)
            text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except OSError as error:
            raise ServiceError(f"cannot read `password_file`: {error.strerror}") from None
        except ValueError:
            raise ServiceError("`password_file` must be the path of a UTF-8 text file") from None
        lines = [line for line in re.split("[\r\n]", text) if line.strip()]
        if len(lines) != 1:
            raise ServiceError("`password_file` must hold the password alone, on one line")
        return lines[0]  # a space may be part of it

    def _context(self) -> ssl.SSLContext:
        authority, certificate, key = map(self._readable, ("ca_file", "cert_file", "key_file"))
        try:
            context = ssl.create_default_context(cafile=authority)
        except ssl.SSLError:
            raise ServiceError(f"`ca_file` {authority} holds no certificate in PEM format") from None
        if key and not certificate:
            raise ServiceError("`key_file` needs a `cert_file`")
        if certificate:
            try:
                context.load_cert_chain(certificate, key, _refuse_to_prompt)
            except ssl.SSLError:
                raise ServiceError(
                    f"`cert_file` {certificate} and `key_file` must be a certificate and its own key, as PEM"
                ) from None
        return context

    def _readable(self, setting: str) -> str | None:
        if not (path := self._get(setting)):
            return None
        path = os.path.expanduser(path)
        try:
            open(path, "rb").close()
        except OSError as error:
            raise ServiceError(f"cannot read `{setting}` {path}: {error.strerror}") from None
        return path


def _refuse_to_prompt() -> str:
    raise ServiceError("the key is encrypted; give a plain `key_file` that only this user can read")


def _fits_mqtt(text: str) -> bool:
    try:
        return len(text.encode()) <= LONGEST_SECRET
    except UnicodeEncodeError:
        return False
