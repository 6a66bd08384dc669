"""Sets up logging, as plain lines or as JSON."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime

_FIELDS = ("session_id", "ready", "warning")  # given to a log call as `extra`


class _OneLine(logging.Formatter):
    """Escapes control characters, so that a stream's or file's name cannot forge a line."""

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
    """Writes to the current `sys.stderr`, which a progress bar replaces while it is shown."""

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
