"""ActiView over real TCP, and the recording of what arrives."""

import json
import random
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace

import mne_bids
import numpy as np
import pytest

from rsvp_triage.drivers import ActiViewPlayer, ChannelSettings, Simulation, as_biosemi, local_clock
from rsvp_triage.drivers._bids.bdf import BdfWriter
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.service._live import recorder
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._settings import load_settings
from support.live import cli, playing, serving, serving_apart, unique_name, wait_for
from support.recordings import run_of, score, whole

SHORT = Simulation(5, seconds=6, target_rate=0.2, press_rate=1)
OFF = {"session__adapt": "off"}


class Shredder(ActiViewPlayer):
    """Its frames are cut anywhere."""

    def _await_reader(self, timeout_s):
        if is_heard := super()._await_reader(timeout_s):
            self._client = Shredding(self._client)
        return is_heard


class Shredding:
    def __init__(self, client):
        self._client, self._left, self._chance = client, b"", random.Random(0)
        self.close = client.close

    def sendall(self, data):
        data, keep = self._left + data, self._chance.randint(1, 100)
        self._left = data[-keep:]
        self._client.sendall(data[:-keep])


@contextmanager
def actiview(recording, name, port=0, speed=1):
    player = Shredder(recording, ChannelSettings(), name, ("127.0.0.1", port))
    thread = threading.Thread(target=lambda: (player.wait_for_listener(), player.play(speed)))
    thread.start()
    try:
        yield f"127.0.0.1:{player.port}"
    finally:
        player.stop.set()
        thread.join()


def rescored(folder, model):
    settings = load_settings(**OFF)
    return list(score_runs(runs_of(sorted(folder.rglob("*.bdf")), settings), model, settings))


@pytest.mark.slow
def test_tcp_scores_as_lsl_does_across_a_restart_and_so_does_its_recording(
    tmp_path, model, model_file
):
    name, recording = unique_name(), SHORT.recording()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = {
        "actiview__address": f"127.0.0.1:{port}",
        "record": tmp_path / "raw",
        "model": model_file,
    }
    with serving(tmp_path / "data", streams__marker=f"{name}-markers", **flags, **OFF) as api:
        for count in (40, 80):
            api.wait_for_reason("ActiView does not answer")
            with actiview(recording, name, port):
                results = api.wait_for_scores(count)
    expected = score([run_of(SHORT, as_biosemi(recording, ChannelSettings()))], model)[1]
    assert [r["image_id"] for r in results] == 2 * [m.image_id for m in recording.markers]
    np.testing.assert_allclose([r["score"] for r in results], np.tile(expected, 2), atol=0.02)
    rows = rescored(tmp_path / "raw", model)
    assert [row.result.image_id for row in rows] == [r["image_id"] for r in results]
    np.testing.assert_allclose(
        [row.result.score for row in rows], [r["score"] for r in results], atol=1e-6
    )
    assert [row.label for row in rows[:40]] == SHORT.is_target.tolist()


@pytest.mark.slow
def test_doctor_finds_a_wrong_rate_and_writes_a_report_that_names_nothing(tmp_path):
    recording, path = replace(Simulation(seconds=300).recording(), markers=()), tmp_path / "r.json"
    with actiview(recording, "unused", speed=0.5) as address:
        done = cli("doctor", "--actiview", address, "--report", path)
    assert done.returncode == 1
    assert "[actiview] rate_hz = 1024" in done.stdout
    assert "rate_hz = 1024" in json.loads(path.read_text("utf-8"))["refusal"]
    with actiview(recording, "unused") as address:
        done = cli("doctor", "--actiview", address, "--report", path, "--seconds", 2)
    assert done.returncode == 0, done.stdout
    assert json.loads(path.read_text("utf-8"))["n_channels"] == 41
    assert not any(
        word in path.read_text("utf-8") for word in ("127.0.0.1", socket.gethostname() + '"')
    )


@pytest.mark.filterwarnings("ignore:The unit for channel", "ignore:Omitted")
def test_a_gap_begins_a_new_run_and_mne_bids_reads_it(tmp_path, model, model_file):
    name, recording = (
        unique_name(),
        as_biosemi(replace(SHORT, seconds=9).recording(), ChannelSettings()),
    )
    samples, times_s = whole(recording)
    kept = np.abs(times_s - 4.33) > 0.2
    flags = {"streams__eeg": name, "record": tmp_path / "raw", "session__subject": "Zoë 1"}
    with serving(tmp_path / "data", model=model_file, **flags, **OFF) as api:
        outlet = eeg_outlet(recording.header, name)
        wait_for(lambda: api.health()["eeg"])
        outlet.push_chunk(samples[kept], (local_clock() + times_s[kept]).tolist())
        live = {r["image_id"]: r["score"] for r in api.wait_for_scores(66)}
    again = {row.result.image_id: row.result.score for row in rescored(tmp_path / "raw", model)}
    assert again == pytest.approx(live, abs=0.01)
    first, _ = sorted((tmp_path / "raw").rglob("*.bdf"))
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(first), verbose=False)
    assert (raw.info["sfreq"], raw.get_channel_types().count("eeg")) == (2048, 32)
    assert {"target", "nontarget", "button", "BAD_ACQ_SKIP"} == set(raw.annotations.description)
    np.testing.assert_allclose(1e6 * raw.get_data("Fp1")[0, :8000], samples[:8000, 1], atol=1 / 60)


@pytest.mark.slow
def test_a_recording_survives_kill_9_and_is_never_overwritten(tmp_path, model, model_file):
    name, n_published = unique_name(), 0
    flags = [
        "--model",
        model_file,
        "--eeg-stream",
        name,
        "--record",
        tmp_path / "raw",
        "--adapt",
        "off",
    ]
    with playing(Simulation(5, seconds=600).recording(), name, speed=1):
        for _ in range(2):
            with serving_apart(tmp_path / "data", *flags) as api:
                n_published = len(api.wait_for_scores(n_published + 25))
    rows = rescored(tmp_path / "raw", model)
    assert len({row.file for row in rows}) == 2
    assert sum(row.result.status == "scored" for row in rows) >= n_published - 2 * 10


@pytest.mark.parametrize("fault", ["full", "slow"])
@pytest.mark.slow
def test_a_bad_disk_stops_the_recording_and_not_the_scoring(
    tmp_path, model_file, monkeypatch, fault
):
    name, mended = unique_name(), threading.Event()

    def write(*_):
        if fault == "full":
            raise OSError(28, "No space left on device")
        mended.wait()

    monkeypatch.setattr(BdfWriter, "write", write)
    monkeypatch.setattr(recorder, "_BEHIND_S", {"full": 600, "slow": 0.3}[fault])
    with (
        serving(
            tmp_path / "data", model=model_file, streams__eeg=name, record=tmp_path / "raw"
        ) as api,
        playing(Simulation(seconds=600).recording(), name, speed=10),
    ):
        assert {result["status"] for result in api.wait_for_scores(200)} == {"scored"}
        warning = wait_for(lambda: api.health()["warnings"].get("recording"))
        mended.set()
    assert "STOPPED" in warning
    assert {"full": "No space", "slow": "too slow"}[fault] in warning
