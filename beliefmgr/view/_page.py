"""The page as one file. Its policy lets it run its own script and style, and load nothing."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import msgspec

_SCRIPTS = (
    "common",
    "live",
    "recorded",
    "labels",
    "ground",
    "extents",
    "map",
    "blocks",
    "matrix",
    "detail",
    "panels",
    "sources",
    "app",
)


class Page(NamedTuple):
    html: bytes
    policy: str  # its Content-Security-Policy


def live_page() -> Page:
    return _assemble("null", "'self'")


def report_page(title: str, film: dict[str, Any]) -> Page:
    data = msgspec.json.encode({"title": title, **film}).decode()
    # Only "<" can end a script element or open a comment in one, and JSON has it only inside strings.
    return _assemble(data.replace("<", "\\u003c"), "'none'")


def _assemble(film: str, may_connect_to: str) -> Page:
    style = _read("style.css")
    script = '"use strict";\n' + "\n".join(_read(f"{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; img-src data:; "
        f"connect-src {may_connect_to}; base-uri 'none'; form-action 'none'; "
        "require-trusted-types-for 'script'"
    )
    html = Template(_read("index.html")).substitute(policy=policy, style=style, script=script, film=film)
    return Page(html.encode(), policy)


def _read(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
