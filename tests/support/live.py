"""Real daemons, senders and subscribers, all on loopback."""

import json
import os
import re
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager

import httpx
import zmq

from rsvp_triage.drivers import Player
from rsvp_triage.service._daemon.daemon import Daemon
from rsvp_triage.service._settings import load_settings
from support.processes import running

ANY_PORTS = ["--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:0"]
ODD_IDS = ["a/b/../c.png", "'; DROP TABLE results; --", "<img src=x onerror=alert(1)>", "=1+1"]
ODD_IDS += ["two\nlines ?#%20\\", "漢字", "007"]


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def wait_for(condition, timeout_s=90.0):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.04)
    return value


def cli(*words, **options):
    """Runs a command to its end, with the options of `running`."""
    with (
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
        running(*words, stdout=out, stderr=err, **options) as process,
    ):
        code = process.wait()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(words, code, out.read(), err.read())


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
        super().__init__(base_url=url, timeout=90, trust_env=False, **options)
        self.url, self.endpoint = url, endpoint

    def json(self, path, **params):
        return self.get(path, params=params).raise_for_status().json()

    def scores(self):
        return self.json("/v1/scores", limit=10_000)["items"]

    def wait_for_scores(self, count):
        wait_for(lambda: self.health()["last_seq"] >= count, 180)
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
def serving_apart(folder, *flags, fresh=False):
    """A daemon in a process of its own. Its log is in `api.log`."""
    words = ["serve", "--data-dir", folder, *ANY_PORTS, *flags]
    read_end, write_end = os.pipe()
    with (
        os.fdopen(read_end) as lines,
        os.fdopen(write_end, "w") as stderr,
        running(*words, stderr=stderr, fresh=fresh) as process,
    ):
        stderr.close()  # so that `lines` ends when the process does
        log = []
        reader = threading.Thread(target=lambda: log.extend(lines))
        reader.start()

        def addresses():
            assert process.poll() is None, log
            return re.search(r"HTTP on (\S+), ZeroMQ on ([\w:/.]+)", "".join(log))

        try:
            with Api(*wait_for(addresses, 180).groups()) as api:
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
        socket.connect(endpoint)
        # Subscriptions take effect in order, so a heartbeat shows that the first one has.
        socket.subscribe(b"status")
        assert socket.poll(60_000)
        socket.unsubscribe(b"status")
        messages = []

        def received(count=0):
            while socket.poll(120_000 if len(messages) < count else 0):
                sent_under, payload = socket.recv_multipart()
                if sent_under.startswith(topic):
                    messages.append(json.loads(payload))
            assert len(messages) >= count
            return messages

        yield received
