"""Senders that are absent, silent, wrong, or come and go."""

from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import ChannelSettings, Simulation, as_biosemi, local_clock, string_outlet
from rsvp_triage.drivers._biosemi import HEADER
from rsvp_triage.drivers._lsl import inlets
from rsvp_triage.drivers._lsl.config import pylsl
from rsvp_triage.drivers._lsl.outlets import eeg_outlet
from rsvp_triage.drivers._types import Channel
from rsvp_triage.service._live.connector import source_for
from rsvp_triage.service._live.diagnosis import Verdict, diagnose
from rsvp_triage.service._live.stamp_checks import StampChecks
from rsvp_triage.service._settings import load_settings
from support.live import cli, playing, subscribed, unique_name, wait_for
from support.recordings import whole, with_samples

SIMULATION = Simulation(5, seconds=6)
RECORDING = SIMULATION.recording()
SAMPLES, TIMES_S = whole(RECORDING)
IDS = [marker.image_id for marker in RECORDING.markers]


def push(outlet, origin_s, rows=slice(None), columns=slice(None)):
    outlet.push_chunk(SAMPLES[rows, columns], (origin_s + TIMES_S[rows]).tolist())


def findings_of(settings):
    return list(diagnose(source_for(settings), settings, 4, lambda seconds: None))


def connected(api):
    wait_for(lambda: api.health()["eeg"])
    return local_clock()


@pytest.mark.parametrize("markers_first", [True, False])
def test_both_streams_are_found_and_the_first_marker_after_ready_arrives(
    serve, name, markers_first
):
    api = serve(markers=True)
    markers = string_outlet(f"{name}-markers") if markers_first else None
    eeg = eeg_outlet(RECORDING.header, name)
    origin_s = connected(api)
    push(eeg, origin_s, slice(200))
    if markers is None:
        api.wait_for_reason(f"named '{name}-markers'")
        markers = string_outlet(f"{name}-markers")
    for row in range(200, 256):  # samples trickle on, as a stalled stream is not ready
        push(eeg, origin_s, slice(row, row + 1))
        if wait_for(lambda: (state := api.health())["marker_stream"] and [state["ready"]])[0]:
            break
    sent = [b"caf\xe9", *(image_id.encode() for image_id in IDS[1:])]
    for index in (index for index in range(len(sent)) if index != 3):
        markers.push_sample([sent[index]], origin_s + RECORDING.markers[index].time_s)
    wait_for(lambda: api.health()["counts"].get("markers") == len(IDS) - 1)
    push(eeg, origin_s, slice(row + 1, None))
    found = [result["image_id"] for result in api.wait_for_scores(len(IDS))]
    assert found == ["caf\\xe9", *IDS[1:3], "auto-000004", *IDS[4:]]


def test_a_presenter_that_joins_running_eeg_may_send_as_soon_as_it_is_heard(serve, name):
    api, eeg = serve(markers=True), eeg_outlet(RECORDING.header, name)
    origin_s, markers = connected(api), string_outlet(f"{name}-markers")
    assert markers.wait_for_consumers(30)
    for marker in RECORDING.markers:
        markers.push_sample([marker.image_id], origin_s + marker.time_s)
    push(eeg, origin_s)
    assert [result["image_id"] for result in api.wait_for_scores(len(IDS))] == IDS


def test_a_sender_that_dies_and_returns_at_another_rate(serve, name):
    api, eeg = serve(), eeg_outlet(RECORDING.header, name)
    with subscribed(api.endpoint, b"status") as statuses:
        push(eeg, connected(api), slice(768))
        wait_for(lambda: api.health()["last_seq"] == 13)
        del eeg
        statuses_so_far = [result["status"] for result in api.wait_for_scores(20)]
        assert statuses_so_far == ["scored"] * 13 + ["gap"] * 7
        wait_for(lambda: any("was lost" in (status["reason"] or "") for status in statuses()))
    with playing(as_biosemi(replace(RECORDING, markers=()), ChannelSettings()), name):
        assert {result["status"] for result in api.wait_for_scores(60)[20:]} == {"scored"}
        assert api.health()["eeg"]["rate_hz"] == 2048


def test_an_empty_stream_is_not_ready_and_its_markers_are_accounted_for(serve, name):
    api = serve(markers=True, streams__give_up_s=0.5)
    eeg, markers = eeg_outlet(RECORDING.header, name), string_outlet(f"{name}-markers")
    api.wait_for_reason("sends no samples")
    wait_for(lambda: api.health()["marker_stream"])
    markers.push_sample(["unseen"])
    assert [(r["image_id"], r["status"]) for r in api.wait_for_scores(1)] == [("unseen", "no_eeg")]
    push(eeg, local_clock())
    assert api.wait_for_scores(41)[-1]["status"] == "scored"


def test_no_stream_gives_the_query_and_the_network_settings(serve, name):
    api = serve()
    api.wait_for_reason(f"no LSL stream named '{name}'")
    assert "KnownPeers, ports and SessionID" in api.health()["reason"]
    assert api.get("/health").status_code == 200


def test_a_stream_without_the_models_channels_is_refused(serve, name):
    channels = tuple(Channel(f"Ch{n}") for n in range(1, 9))
    api, _outlet = serve(), eeg_outlet(replace(RECORDING.header, channels=channels), name)
    api.wait_for_reason("name them under [channels]")


def test_triggers_that_the_app_has_resampled_are_refused(serve, name):
    api, eeg = serve(), eeg_outlet(replace(HEADER, rate_hz=512, resampled=True), name)
    connected(api)
    wait_for(
        lambda: (
            eeg.push_chunk(np.zeros((8, 57)))
            or "switch resampling off" in (api.health()["reason"] or "")
        )
    )


def test_a_stream_with_no_trigger_is_warned_of(serve, name):
    api, eeg = serve(), eeg_outlet(HEADER, name)
    connected(api)
    eeg.push_chunk(np.full((11 * 2048, 57), -8191999.0))
    wait_for(lambda: "no_events" in api.health()["warnings"])
    assert api.scores() == []


def test_markers_keep_their_stamps_whatever_rate_they_claim(serve, name):
    api, lsl = serve(markers=True), pylsl()
    header = replace(RECORDING.header, channels=RECORDING.header.channels[:32])
    markers = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-markers", "Markers", 1, 10, "string", name))
    eeg, onsets_s = eeg_outlet(header, name), np.array([1.0, 1.03, 1.9, 2.0, 4.4])
    origin_s = connected(api)
    wait_for(lambda: api.health()["marker_stream"])
    for onset_s in onsets_s:
        markers.push_sample([str(onset_s)], origin_s + onset_s)
    push(eeg, origin_s, columns=slice(32))
    found_s = [result["onset"] - origin_s for result in api.wait_for_scores(5)]
    np.testing.assert_allclose(found_s, onsets_s, atol=0.002)


def test_samples_lost_in_a_full_inlet_are_a_gap_and_not_a_splice(serve, name, monkeypatch):
    monkeypatch.setattr(inlets, "_BUFFER_S", 1)
    api, eeg = serve(), eeg_outlet(RECORDING.header, name)
    origin_s = connected(api)
    with api.daemon._station.epoch_scorer.lock:  # stalls the reader at its first result
        for start in (0, 240):
            push(eeg, origin_s, slice(start, start + 240))
            wait_for(
                lambda start=start: api.daemon._connector.feed.pipeline.seconds * 256 > start + 220
            )
        push(eeg, origin_s, slice(480, None))
        wait_for(
            lambda: api.daemon._connector.feed.puller._samples._inlet.samples_available() >= 256
        )
    wait_for(lambda: api.health()["counts"].get("gaps"))
    assert [result["status"] for result in api.wait_for_scores(3)[:3]] == ["scored", "gap", "gap"]


def test_a_cold_start_says_so_and_takes_the_streams_channels(serve, name):
    api = serve(model=None)
    with playing(RECORDING, name):
        results = api.wait_for_scores(len(IDS))
    assert all("uncalibrated" in result["flags"] for result in results)
    assert "uncalibrated" in api.health()["warnings"]
    model = api.json("/v1/model")
    assert (model["calibrated"], len(model["recipe"]["channels"])) == (False, 32)


def test_doctor_passes_a_sound_stream(name):
    recording = as_biosemi(Simulation(seconds=60).recording(), ChannelSettings())
    with playing(recording, name, speed=1):
        done = cli(
            "doctor", "--eeg-stream", name, "--marker-stream", f"{name}-markers", "--seconds", 4
        )
    assert done.returncode == 0, done.stdout
    assert [line.split()[:2] for line in done.stdout.splitlines()] == [
        ["ok", topic] for topic in ("streams", "channels", "clock", "signal", "triggers", "markers")
    ]


def test_doctor_says_what_to_fix(name):
    recording = Simulation(seconds=60).recording()
    samples, times_s = whole(recording)
    samples[:, 12] = 0
    early = [marker._replace(time_s=marker.time_s - 0.03) for marker in recording.markers]
    settings = load_settings(streams__eeg=name, streams__marker=f"{name}-markers")
    with playing(with_samples(recording, samples, times_s, markers=early), name, speed=1):
        findings = findings_of(settings)
    advice = " ".join(finding.text for finding in findings if finding.verdict is Verdict.WARN)
    assert "noisy: Pz" in advice
    assert "marker_offset_s = 0.030" in advice
    absent = findings_of(load_settings(streams__eeg=unique_name()))
    assert [finding.verdict for finding in absent] == [Verdict.FAIL]


def test_a_stream_that_declares_a_wrong_rate_is_scored_at_its_true_one(serve, name):
    recording = Simulation(5, seconds=600).recording()
    api = serve()
    with playing(replace(recording, header=replace(recording.header, rate_hz=200)), name, speed=5):
        assert "stamps show 256" in wait_for(lambda: api.health()["warnings"].get("rate"))
        n_before = api.health()["last_seq"]
        last = api.wait_for_scores(n_before + 30)[-1]
        assert (api.health()["eeg"]["rate_hz"], last["status"]) == (256, "scored")
        assert last["epoch_end"] - last["onset"] == pytest.approx(0.8, abs=0.01)


def test_markers_that_are_stamped_by_a_clock_of_their_own_are_named():
    checks = StampChecks()
    checks.leads_s.extend(np.random.default_rng(0).uniform(0, 3, 20))  # as in a backlog
    assert checks.marker_warning() is None
    checks.leads_s.extend(np.random.default_rng(0).normal(2.3, 0.002, 20))
    assert "add -2.30 to [events] marker_offset_s" in checks.marker_warning()
