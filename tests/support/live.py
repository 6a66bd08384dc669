"""Real daemons, senders and subscribers, all on loopback."""

import json
import re
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager

import httpx
import zmq
from zmq.utils.monitor import recv_monitor_message

from rsvp_triage.drivers import Player
from rsvp_triage.service._daemon.daemon import Daemon
from rsvp_triage.service._settings import load_settings

COMMAND = [sys.executable, "-m", "rsvp_triage.service"]
ANY_PORTS = ["--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:0"]
ODD_IDS = ["a/b/../c.png", "'; DROP TABLE results; --", "<img src=x onerror=alert(1)>", "=1+1"]
ODD_IDS += ["two\nlines ?#%20\\", "漢字", "007"]


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def wait_for(condition, timeout_s=30.0):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def cli(*words, **options):
    command = [*COMMAND, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=170, **options)


def succeeds(*words, **options):
    done = cli(*words, **options)
    assert done.returncode == 0, done.stderr
    return done


def error_of(*words, **options):
    """The one line that a failing command ends with."""
    done = cli(*words, **options)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: "), done.stderr
    return done.stderr.splitlines()[-1]


class Api(httpx.Client):
    def __init__(self, url, endpoint, **options):
        super().__init__(base_url=url, timeout=30, trust_env=False, **options)
        self.url, self.endpoint = url, endpoint

    def json(self, path, **params):
        return self.get(path, params=params).raise_for_status().json()

    def scores(self):
        return self.json("/v1/scores", limit=10_000)["items"]

    def wait_for_scores(self, count):
        wait_for(lambda: self.health()["last_seq"] >= count, 90)
        return self.scores()

    def health(self):
        return self.get("/ready").json()

    def wait_for_reason(self, text):
        wait_for(lambda: text in (self.health()["reason"] or ""))
        assert self.get("/ready").status_code == 503

    def label(self, image_id, label):
        return self.post("/v1/labels", json={"image_id": image_id, "label": label})

    def learned(self):
        return self.json("/v1/model")["session"]


@contextmanager
def serving(folder, on_markers=None, **flags):
    """A daemon in this process."""
    ports = {"http__address": "127.0.0.1:0", "zmq__endpoint": "tcp://127.0.0.1:0"}
    settings = load_settings(data_dir=folder, **(ports | {"streams__eeg": unique_name()} | flags))
    with Daemon(settings, on_markers) as daemon, Api(daemon.url, daemon.endpoint) as api:
        api.daemon = daemon
        yield api


@contextmanager
def running(*words, **options):
    with subprocess.Popen([*COMMAND, *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving_apart(folder, *flags):
    """A daemon in a process of its own. Its log is in `api.log`."""
    words = ["serve", "--data-dir", folder, *ANY_PORTS, *flags]
    with running(*words, stderr=subprocess.PIPE, text=True) as process:
        log = []
        reader = threading.Thread(target=lambda: log.extend(process.stderr))
        reader.start()

        def addresses():
            assert process.poll() is None, log
            return re.search(r"HTTP on (\S+), ZeroMQ on ([\w:/.]+)", "".join(log))

        try:
            with Api(*wait_for(addresses, 120).groups()) as api:
                api.process, api.log = process, log
                yield api
        finally:
            process.kill()
            reader.join()


@contextmanager
def playing(recording, name, speed=20.0):
    """Sends a recording once something subscribes. The streams stay open until the end."""
    player = Player(recording, name)
    thread = threading.Thread(target=lambda: (player.wait_for_listener(), player.play(speed)))
    thread.start()
    try:
        yield
    finally:
        player.stop.set()
        thread.join()


@contextmanager
def subscribed(endpoint, topic=b"score", **options):
    """Gives a function that returns every message so far, once there are `count` of them."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        for name, value in {"linger": 0, "rcvhwm": 0, **options}.items():
            setattr(socket, name, value)
        socket.subscribe(topic)
        with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            socket.connect(endpoint)
            assert monitor.poll(10_000)
            recv_monitor_message(monitor)
            socket.disable_monitor()
        messages = []

        def received(count=0):
            while socket.poll(60_000 if len(messages) < count else 0):
                messages.append(json.loads(socket.recv_multipart()[1]))
            assert len(messages) >= count
            return messages

        yield received
