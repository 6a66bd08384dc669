"""Carries a command's request to the daemon that has the data folder, as files in that folder.

Whoever can write there may choose folders, which nobody may do over HTTP.
"""

import json
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from ...models import put_in_place
from .._errors import USER_ERRORS, ServiceError, StorageError
from .._settings import SearchSettings
from . import catalogue
from .search_service import SearchService

Request = dict[str, Any]  # its `action`, and that action's terms

_TAKEN_WITHIN_S, _ANSWERED_WITHIN_S, _POLL_S = 20.0, 600.0, 0.05


def carry_out(searches: SearchService, request: Request) -> Any:
    titles = searches.store.titles
    match request:
        case {"action": "list"}:
            return {"items": catalogue.list_searches(searches)}
        case {"action": "begin", "terms": terms}:
            catalogue.begin(searches, SearchSettings.model_validate(terms))
            return titles.of(searches.name)
        case {"action": "rename", "name": name, "to": title}:
            return catalogue.rename(searches, titles.key_of(name), title)
        case {"action": "delete", "name": name}:
            return catalogue.delete(searches, titles.key_of(name))
    raise ServiceError("the daemon is of another release than this command: restart it")


def ask_daemon(data_dir: Path, request: Request) -> tuple[Any, str]:
    """Give the daemon's answer, and the address of its console."""
    path = data_dir / "requests" / f"{secrets.token_hex(8)}.asked"
    answer, began_s = path.with_suffix(".answer"), time.monotonic()
    try:
        _write(path, request)
        while not answer.exists():
            limit_s = _TAKEN_WITHIN_S if path.exists() else _ANSWERED_WITHIN_S
            if time.monotonic() - began_s > limit_s:
                raise ServiceError(
                    f"another program is using {data_dir}, and does not answer: wait, or stop it"
                )
            time.sleep(_POLL_S)
        found = json.loads(answer.read_bytes())
    finally:
        for each in (path, answer):
            with suppress(OSError):
                each.unlink()
    if "error" in found:
        raise ServiceError(found["error"])
    return found["answer"], found["url"]


def answer_requests(data_dir: Path, url: str, carry: Callable[[Request], Any]) -> None:
    for path in sorted((data_dir / "requests").glob("*.asked")):
        try:
            age_s, request = time.time() - path.stat().st_mtime, json.loads(path.read_bytes())
            path.unlink()
        except (OSError, ValueError):  # it has been withdrawn
            continue
        if age_s > _TAKEN_WITHIN_S:  # its command was killed, and nobody expects it now
            continue
        try:
            answer = {"answer": carry(request), "url": url}
        except USER_ERRORS as error:
            answer = {"error": str(error).encode(errors="backslashreplace").decode()}
        _write(path.with_suffix(".answer"), answer)


def _write(path: Path, content: object) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        (partial := path.with_suffix(".partial")).write_bytes(to_json(content))
        put_in_place(partial, path)
    except OSError as error:
        raise StorageError(
            f"cannot write in {path.parent} ({error.strerror}): mend that"
        ) from error
