"""What Windows does, forced on whichever system this is."""

import asyncio
import mimetypes
import os
import signal
import sys
import threading
from pathlib import Path

import pytest

from rsvp_triage.models import save_model
from rsvp_triage.service import _terminal
from rsvp_triage.service._cli.shared import writing
from rsvp_triage.service._daemon import daemon
from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service.client import Client
from support.live import serving, succeeds


def test_a_registry_that_calls_scripts_plain_text_does_not_kill_the_console(tmp_path, monkeypatch):
    mimetypes.init()
    for suffix in (".js", ".css", ".html"):
        monkeypatch.setitem(mimetypes._db.types_map[True], suffix, "text/plain")
    with serving(tmp_path) as api:
        paths = ("/", "/present", "/static/main.js", "/static/swagger/swagger-ui.css")
        types = [api.get(path).headers["content-type"].split(";")[0] for path in paths]
    assert types == ["text/html", "text/html", "text/javascript", "text/css"]


def test_nothing_runs_on_the_default_event_loop(tmp_path, monkeypatch):
    for name in ("daemon", "reader"):
        succeeds("keys", name, "--folder", tmp_path)
    monkeypatch.setattr(asyncio.get_event_loop_policy(), "new_event_loop", None)
    flags = {
        "zmq__secret_key_file": tmp_path / "daemon.key_secret",
        "zmq__client_keys_dir": tmp_path,
    }
    keys = {"server_key": tmp_path / "daemon.key", "client_key": tmp_path / "reader.key_secret"}
    with (
        serving(tmp_path / "data", **flags) as api,
        Client(api.url, api.endpoint, **keys) as client,
        client._subscriber(b"status") as subscriber,
    ):
        assert subscriber.poll(30_000)
        assert client.scores() == []


@pytest.mark.parametrize("name", ["scores.csv", "model.npz"])
def test_work_is_kept_when_its_file_is_open_elsewhere(tmp_path, monkeypatch, model, name):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    def save():
        if name == "model.npz":
            save_model(model, tmp_path / name)
        with writing(tmp_path / name) as file:
            file.write("work")

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(USER_ERRORS, match="the result is in") as refusal:
        save()
    (kept,) = tmp_path.iterdir()
    assert kept.stat().st_size
    assert str(kept) in str(refusal.value)


def test_threads_wait_whole_milliseconds_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert int(1000 * daemon._switch_interval_s()) >= 1


def test_ctrl_break_stops_it(monkeypatch):
    handlers, stop = {}, threading.Event()
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    _terminal.stop_on_signals(stop)
    handlers[21]()
    assert stop.wait(30)


def test_a_console_that_lacks_a_letter_still_gets_the_message(tmp_path):
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "\\u6f22" in succeeds("keys", "k", "--folder", tmp_path / "漢", env=narrow).stdout
