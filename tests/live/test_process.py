"""Kills, signals, full disks, and everything else that happens to a process."""

import json
import random
import signal
import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._errors import USER_ERRORS
from rsvp_triage.service._scoring.epoch_scorer import EpochScorer
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._store.database import FILE_NAME
from support.live import (
    ANY_PORTS,
    error_of,
    playing,
    serving,
    serving_apart,
    subscribed,
    unique_name,
    wait_for,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def flags(model_file, name):
    return ["--model", model_file, "--eeg-stream", name, "--subject", "ana"]


@pytest.mark.slow
def test_nothing_published_or_acknowledged_is_lost_to_random_kills(tmp_path, flags, name):
    chance, published, labels = random.Random(0), {}, {}
    with playing(Simulation(5, seconds=7200, labelled=False).recording(), name, speed=15):
        for _ in range(6):
            with serving_apart(tmp_path, *flags) as api, subscribed(api.endpoint) as received:
                for result in received(chance.randint(1, 150))[-4:] * 2:
                    label = chance.choice(["target", "nontarget"])
                    api.label(result["image_id"], label).raise_for_status()
                    labels[result["image_id"]] = label
                received(len(received()) + chance.randint(0, 20))
                api.process.kill()
                api.process.wait()
                published |= {result["seq"]: result for result in received()}
    with serving_apart(tmp_path, *flags) as api:
        stored = api.scores()
        assert [result["seq"] for result in stored] == list(range(1, len(stored) + 1))
        assert all(stored[seq - 1] == result for seq, result in published.items())
        assert len({result["session_id"] for result in stored}) == 1
        assert {key: api.json(f"/v1/images/{key}")["label"] for key in labels} == labels
        learned = api.learned()
        assert learned["n_images"] == sum(result["status"] == "scored" for result in stored)
        assert learned["n_labelled"] == len(labels)
        assert learned["n_targets"] == list(labels.values()).count("target")


@pytest.mark.slow
def test_a_restart_resumes_the_adapted_model_unless_someone_else_sits_down(
    tmp_path, model_file, name
):
    flags = {"model": model_file, "streams__eeg": name, "session__subject": "ana"}
    recording = Simulation(5, seconds=62, target_rate=0.08).recording()
    with serving(tmp_path, **flags) as api, playing(recording, name, speed=50):
        wait_for(lambda: api.learned()["n_labelled"] == 600)
        before = api.learned()
    with serving(tmp_path, **flags) as api:
        assert api.learned() == {
            key: pytest.approx(value, rel=0.05, abs=1e-3) if type(value) is float else value
            for key, value in before.items()
        }
    with serving(tmp_path, **flags | {"session__subject": "ben"}) as api:
        first, second = api.json("/v1/sessions")["items"]
        assert first["outcome"] == "committed as version 2"
        assert (second["subject"], second["version"], second["first_seq"]) == ("ben", 2, 601)


@pytest.mark.slow
@posix
def test_sigterm_drains_and_exits(tmp_path, flags, name):
    simulation = Simulation(5, seconds=60)
    with (
        serving_apart(tmp_path, *flags, "--log-json") as api,
        subscribed(api.endpoint) as received,
        playing(simulation.recording(), name, speed=1),
    ):
        count = len(received(3))
        api.process.send_signal(signal.SIGTERM)
        assert api.process.wait(90) == 0
        with serving_apart(tmp_path, *flags, "--eeg-stream", unique_name()) as restarted:
            stored = restarted.scores()
        statuses = [result["status"] for result in received(len(stored))]
        session_id = received()[0]["session_id"]
    assert statuses[: count + 7] == ["scored"] * (count + 7)
    assert statuses[-1] == "truncated"
    entries = [json.loads(line) for line in api.log if line.startswith("{")]
    assert any(entry.get("ready") for entry in entries)
    assert any(entry.get("session_id") == session_id for entry in entries)
    assert [result["status"] for result in stored] == statuses


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_holds_results_back_until_there_is_room(tmp_path, flags, name):
    import resource

    def limit_files_to(size):
        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with serving_apart(tmp_path, *flags) as api, subscribed(api.endpoint) as received:
        limit_files_to(300_000)
        with playing(Simulation(5, seconds=32).recording(), name):
            api.wait_for_reason("free some disk space")
            wait_for(lambda: api.health()["counts"]["triggers"] == 300)
            wait_for(lambda: len(received()) == len(api.scores()))
            assert len(received()) < 300
            limit_files_to(resource.RLIM_INFINITY)
            assert received(300) == api.scores()
            assert {result["status"] for result in received()} == {"scored"}


def test_a_port_in_use_and_a_second_daemon_are_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        for flag in ({"http__address": address}, {"zmq__endpoint": f"tcp://{address}"}):
            with (
                pytest.raises(USER_ERRORS, match=r"in use.*choose another"),
                serving(tmp_path, **flag),
            ):
                pass
    with serving(tmp_path) as api:
        assert "another daemon" in error_of("serve", "--data-dir", tmp_path, *ANY_PORTS)
        assert len(api.json("/v1/sessions")["items"]) == 1


def test_a_damaged_model_leaves_the_open_session_alone(tmp_path, model_file):
    (tmp_path / "bad.npz").write_bytes(model_file.read_bytes()[:999])
    with serving(tmp_path, model=model_file) as api:
        sessions = api.json("/v1/sessions")
    with pytest.raises(USER_ERRORS, match="damaged"), serving(tmp_path, model=tmp_path / "bad.npz"):
        pass
    with serving(tmp_path, model=model_file) as api:
        assert api.json("/v1/sessions") == sessions


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("PRAGMA user_version = 99", "upgrade"),
        ("PRAGMA application_id = 1", "another program"),
        (None, "restore"),
    ],
)
def test_a_database_that_cannot_be_used_is_left_as_it_is(tmp_path, spoil, message):
    path = tmp_path / FILE_NAME
    with serving(tmp_path):
        pass
    if spoil:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(spoil)
    else:
        path.write_bytes(b"rubbish" * 999)
    content = path.read_bytes()
    with pytest.raises(USER_ERRORS, match=message), serving(tmp_path):
        pass
    assert path.read_bytes() == content


@pytest.mark.parametrize("method", ["record", "learn"])
def test_a_dead_worker_never_looks_healthy(tmp_path, model_file, name, monkeypatch, method):
    def work_until_it_shows():
        with serving(tmp_path, model=model_file, streams__eeg=name) as api:
            monkeypatch.setattr(
                EpochScorer if method == "record" else Station, method, lambda *_: 1 / 0
            )
            with playing(Simulation(seconds=6).recording(), name):
                api.wait_for_reason("ZeroDivisionError")
                if method == "learn":
                    api.wait_for_scores(40)
                assert api.daemon.stopping.is_set() == (method == "record")

    with pytest.raises(USER_ERRORS, match="ZeroDivisionError"):
        work_until_it_shows()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs ipc://")
def test_a_subscriber_that_never_reads_delays_nobody_and_catches_up_over_http(
    tmp_path, model_file, name, monkeypatch
):
    monkeypatch.setattr("rsvp_triage.service._live.publisher._HIGH_WATER", 50)
    flags = {"model": model_file, "streams__eeg": name, "session__adapt": "off"}
    with (
        serving(tmp_path, zmq__endpoint=f"ipc://{tmp_path}/s", **flags) as api,
        subscribed(api.endpoint, rcvhwm=1, rcvbuf=1024) as slow,
        playing(Simulation(seconds=152, image_rate_hz=20).recording(), name, speed=100),
    ):
        everything = api.wait_for_scores(3000)
        got = slow()
        assert len(got) < 3000
        unbroken = [result for seq, result in enumerate(got, start=1) if result["seq"] == seq]
        missed = api.json("/v1/scores", after=len(unbroken), limit=5000)["items"]
        assert unbroken + missed == everything
