"""Stray, stale, frozen and restarted streams, and what `doctor` makes of them."""

import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import Marker, Player, Simulation, local_clock, string_outlet
from rsvp_triage.drivers._lsl.config import pylsl
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.drivers._types import Channel
from rsvp_triage.service._live.connector import source_for
from rsvp_triage.service._live.diagnosis import Verdict, diagnose
from rsvp_triage.service._settings import load_settings
from support.live import playing, wait_for
from support.recordings import whole, with_samples

RECORDING = Simulation(5, seconds=60).recording()
SAMPLES, TIMES_S = whole(RECORDING)
SILENT = with_samples(RECORDING, SAMPLES * ([1] * 32 + [0]), TIMES_S, markers=())
PRESENTER = """
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", "old"))
sys.stdin.read()
"""


def show(api, outlet, image_id):
    assert outlet.wait_for_consumers(30)
    outlet.push_sample([image_id])
    wait_for(lambda: (image_id, "scored") in [(r["image_id"], r["status"]) for r in api.scores()])


def test_a_presenter_that_is_run_again_is_heard_beside_its_old_outlet(serve, name):
    api, old = serve(streams__marker=f"{name}-ids"), string_outlet(f"{name}-ids")
    with playing(SILENT, name, speed=1):
        wait_for(lambda: api.health()["ready"])
        show(api, old, "first")
        show(api, string_outlet(f"{name}-ids"), "second")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_frozen_presenter_is_not_ready_and_is_replaced(serve, name):
    api, words = serve(streams__marker=f"{name}-ids"), [sys.executable, "-c", PRESENTER]
    with (
        subprocess.Popen([*words, f"{name}-ids"], stdin=subprocess.PIPE) as old,
        playing(SILENT, name, speed=1),
    ):
        try:
            wait_for(lambda: api.health()["ready"])
            old.send_signal(signal.SIGSTOP)
            api.wait_for_reason(f"no LSL stream named '{name}-ids'")
            show(api, string_outlet(f"{name}-ids"), "successor")
        finally:
            old.kill()


@pytest.mark.slow
@pytest.mark.parametrize("is_connected", [True, False])
def test_of_two_eeg_streams_of_one_name_the_one_that_sends_is_read(serve, name, is_connected):
    _stale = eeg_outlet(RECORDING.header, name)
    api = serve() if is_connected else None
    wait_for(lambda: not api or api.health()["eeg"])
    with playing(RECORDING, name, speed=5):
        assert (api or serve()).wait_for_scores(10)[0]["status"] == "scored"


@pytest.mark.parametrize("is_wired", [False, True])
def test_the_one_marker_stream_is_used_if_no_trigger_comes(serve, name, is_wired):
    api, recording = serve(), RECORDING if is_wired else replace(SILENT, markers=RECORDING.markers)
    with playing(recording, name, speed=5):
        ids = [result["image_id"] for result in api.wait_for_scores(40)[:40]]
    assert (ids == [marker.image_id for marker in RECORDING.markers[:40]]) != is_wired
    assert (api.health()["marker_stream"] is None) == is_wired


def test_a_silent_trigger_channel_points_to_the_marker_streams(serve, name):
    _unasked, api = [string_outlet(f"{name}-{each}") for each in ("keys", "ids")], serve()
    with playing(SILENT, name, speed=1):
        wait_for(lambda: f"'{name}-ids'" in api.health()["warnings"].get("no_events", ""))
        assert "--marker-stream" in api.health()["warnings"]["no_events"]


def test_a_cold_start_listens_before_it_chooses_among_numbered_channels(serve, name):
    channels = (*(Channel(f"Ch{n}") for n in range(1, 6)), Channel("Status", "Trigger"))
    samples = np.column_stack([SAMPLES[:, :4], np.arange(len(SAMPLES)), SAMPLES[:, -1]])
    header, api = replace(RECORDING.header, channels=channels), serve(model=None)
    with playing(with_samples(RECORDING, samples, TIMES_S, header=header), name):
        assert len(api.wait_for_scores(580)) == 580
    assert api.json("/v1/model")["recipe"]["channels"] == ["Ch1", "Ch2", "Ch3", "Ch4"]


def test_a_replay_waits_for_a_daemon_that_lags(serve, name, monkeypatch):
    api, player = serve(), Player(replace(RECORDING, markers=()), name)
    wait_for(lambda: api.health()["eeg"])
    record, ended_s = api.daemon._station.epoch_scorer.record, local_clock() + 3

    def record_late(*given):
        wait_for(lambda: local_clock() > ended_s)
        return record(*given)

    monkeypatch.setattr(api.daemon._station.epoch_scorer, "record", record_late)
    player.play(1000)
    del player
    assert {result["status"] for result in api.wait_for_scores(580)} == {"scored"}


def faults_of(name, recording, **flags):
    settings = load_settings(streams__eeg=name, **flags)
    with playing(recording, name, speed=1):
        findings = list(diagnose(source_for(settings), settings, 3, lambda seconds: None))
    return [finding for finding in findings if finding.verdict is not Verdict.OK]


def test_doctor_fails_the_markers_of_another_presenter(name):
    other = [Marker(n * 0.27, image_id=f"word {n}") for n in range(200)]
    flags = {"streams__marker": f"{name}-markers"}
    ((verdict, _, text),) = faults_of(name, replace(RECORDING, markers=other), **flags)
    assert verdict is Verdict.FAIL
    assert "do not go together" in text


def test_doctor_names_a_counter_a_wrong_scale_and_a_port_that_is_never_cleared(name):
    channels = (*RECORDING.header.channels, Channel("Counter"))
    held = 1 + np.arange(len(SAMPLES)) // 26 % 2
    samples = np.column_stack([SAMPLES[:, :32] / 1000, held, np.arange(len(SAMPLES))])
    header = replace(RECORDING.header, channels=channels)
    faults = faults_of(name, with_samples(RECORDING, samples, TIMES_S, header=header, markers=()))
    expected = ("not EEG: Counter", 'unit = "mV"', "does not return to zero")
    assert all(words in fault.text for words, fault in zip(expected, faults, strict=True))


def test_markers_of_several_channels_arrive_over_lsl(serve, name):
    api, lsl = serve(streams__marker=f"{name}-ids"), pylsl()
    outlet = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-ids", "Markers", 2, 0, "string", name))
    with playing(SILENT, name, speed=1):
        wait_for(lambda: api.health()["ready"])
        outlet.push_sample(["target", "tank.png"])
        api.wait_for_scores(1)
    assert api.json("/v1/images/tank.png")["label"] == "target"
