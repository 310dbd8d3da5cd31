"""The service's log: a JSON form, and rejections summed up so that a bad sensor cannot flood it."""

import json
import logging
from datetime import UTC, datetime
from time import monotonic

from .engine import Alert

REPORT_EVERY = 10.0  # seconds

log = logging.getLogger("beliefmgr")

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    """One object to a line. What a call passes as `extra` becomes fields."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": "note",
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class RejectionLog:
    def __init__(self) -> None:
        self._count = 0
        self._latest: Alert = {}
        self._next_report = 0.0

    def add(self, alert: Alert) -> None:
        if alert["kind"] == "rejected":
            self._count += 1
            self._latest = alert

    def report(self, *, now: bool = False) -> None:
        if self._count and (now or monotonic() >= self._next_report):
            fields = {name: self._latest[name] for name in ("scene", "source", "id", "reason")}
            text = "rejected %d; the latest, in the scene %r: %r"
            extra = {"event": "rejected", "count": self._count, **fields}
            log.warning(text, self._count, fields["scene"], fields["reason"], extra=extra)
            self._count, self._next_report = 0, monotonic() + REPORT_EVERY
