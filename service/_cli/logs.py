"""Logging, for people or for machines."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime

_FIELDS = ("session_id", "ready", "warning")  # given to a log call as `extra`


class _OneLine(logging.Formatter):
    """Names that come from a stream or a file cannot forge a line or move the cursor."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "thread": record.threadName,
            "message": record.getMessage(),
            **{name: getattr(record, name) for name in _FIELDS if hasattr(record, name)},
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class _Stderr(logging.Handler):
    """Looks the stream up each time, as a progress bar stands in for it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a log on a full disk must not stop the work
            sys.stderr.write(self.format(record) + "\n")


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def start_logging(level: int = logging.WARNING, *, as_json: bool = False) -> None:
    handler = _Stderr()
    stamp = "%(asctime)s " if level < logging.WARNING else ""
    handler.setFormatter(_Json() if as_json else _OneLine(f"{stamp}%(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("rsvp_triage").setLevel(level)
