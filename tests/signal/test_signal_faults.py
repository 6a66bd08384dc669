"""Offsets, NaN, pauses, units, and channels that are bad or out of order."""

from dataclasses import replace

import numpy as np
import pytest

from rsvp_triage.drivers import ChannelSettings, Simulation, as_biosemi
from rsvp_triage.drivers._types import Channel
from rsvp_triage.models import auc
from rsvp_triage.service._records import Flag, Status
from rsvp_triage.service._settings import SignalSettings
from rsvp_triage.service._signal.stream_warnings import warnings_of
from support.recordings import run_of, score, whole, with_samples
from support.streams import epochs_of, part, pipeline, play, stream

ONSETS_S = np.arange(1, 9, 0.125)
EXPECTED = epochs_of(play(pipeline(), stream(10, ONSETS_S)))
SIMULATION = Simulation(1, 2, seconds=60, target_rate=0.1)


@pytest.fixture
def chunk():
    return stream(10, ONSETS_S)


@pytest.fixture(scope="module")
def clean_scores(model):
    return score([run_of(SIMULATION)], model)[1]


def test_electrode_offsets_change_nothing(chunk):
    chunk.samples[:, :4] += [40_000, -40_000, 12_345, 0]
    np.testing.assert_allclose(epochs_of(play(pipeline(), chunk)), EXPECTED, atol=1e-4)


def test_offsets_that_change_during_a_gap_cause_no_transient(chunk):
    chunk.samples[1280:, :4] += 40_000
    chunk.times_s[1280:] += 1
    later = [cut for cut in play(pipeline(), chunk) if cut.status is Status.SCORED]
    assert np.abs(epochs_of(later)).max() < 50


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_sample_that_is_no_number_spoils_only_the_epochs_that_hold_it(chunk, value):
    chunk.samples[1290] = value
    cuts = play(pipeline(), chunk)
    holds_it = (ONSETS_S < 5.04) & (ONSETS_S + 0.8 > 5.04)
    assert [cut.status for cut in cuts] == np.where(holds_it, "bad_signal", "scored").tolist()
    assert np.abs(cuts[-1].epoch - EXPECTED[-1]).max() < 0.2


@pytest.mark.parametrize("value", [0, 262_143, np.nan])
def test_a_flat_amplifier_is_not_scored_and_leaves_no_ringing(chunk, value):
    chunk.samples[:, :4] += 20_000
    chunk.samples[784 : 6 * 256, :4] = value
    cuts = play(pipeline(), chunk)
    is_flat = (ONSETS_S + 0.8 > 3.1) & (ONSETS_S < 6)
    assert [cut.status for cut in cuts] == np.where(is_flat, "bad_signal", "scored").tolist()
    assert np.abs(epochs_of(cuts[np.flatnonzero(is_flat)[-1] + 1 :])).max() < 50


def test_a_flat_amplifier_is_a_fault_only_while_it_lasts_and_a_lead_in_is_none(chunk):
    chunk.samples[: 3 * 128, :4] = chunk.samples[4 * 256 : 8 * 256, :4] = 0
    through, flat_s = pipeline(), []
    for start in range(0, len(chunk.samples), 128):
        through.feed(part(chunk, slice(start, start + 128)))
        flat_s += [through.seconds] * through.is_flat
    assert flat_s == [6.5, 7, 7.5, 8]


def test_a_pause_in_the_recording_restarts_the_filter_and_is_flagged(chunk):
    chunk.samples[1290:, :4] += 5000
    chunk.samples[1290:1546, -1] += 1 << 16
    cuts = play(pipeline(), chunk)
    across = (ONSETS_S < 5.04) & (ONSETS_S + 0.8 > 5.04)
    assert [Flag.PAUSE in cut.flags for cut in cuts] == across.tolist()
    assert np.abs(epochs_of(cuts)).max() < 50


def test_volts_are_recognised_even_when_called_microvolts(chunk):
    chunk.samples[:, :4] *= 1e-6
    through = pipeline()
    np.testing.assert_allclose(epochs_of(play(through, chunk)), EXPECTED, atol=1e-4)
    assert "volts" in warnings_of(through)


def test_a_stated_unit_is_applied(chunk):
    chunk.samples[:, :4] *= 1e-3
    cuts = play(pipeline(channels__unit="mV"), chunk)
    np.testing.assert_allclose(epochs_of(cuts), EXPECTED, atol=1e-4)


def test_an_artefact_is_flagged_but_scored(chunk):
    chunk.samples[300:340, :4] += 300
    assert play(pipeline(), chunk)[0][2:6] == (Status.SCORED, None, False, (Flag.ARTEFACT,))


def test_a_bad_channel_is_named(chunk):
    chunk.samples[:, 2] = 262_143
    through = pipeline()
    assert {cut.flags for cut in play(through, chunk)} == {(Flag.BAD_CHANNEL,)}
    assert ": Pz:" in warnings_of(through)["bad_channels"]


@pytest.mark.parametrize("fault", ["flat", "railed", "noisy", "nan"])
def test_two_bad_channels_are_scored_around(model, clean_scores, fault):
    recording = SIMULATION.recording()
    samples, times_s = whole(recording)
    noise = np.random.default_rng(0).normal(0, 2000, (len(samples) - 999, 2))
    samples[999:, [12, 31]] = {"flat": 0, "railed": 262_143, "noisy": noise, "nan": np.nan}[fault]
    is_target, scores, _ = score(
        [run_of(SIMULATION, with_samples(recording, samples, times_s))], model
    )
    assert np.corrcoef(scores, clean_scores)[0, 1] > 0.9
    assert auc(is_target, scores) > auc(is_target, clean_scores) - 0.03


def test_the_order_of_channels_does_not_matter(model, clean_scores):
    recording = SIMULATION.recording()
    samples, times_s = whole(recording)
    order = np.random.default_rng(0).permutation(33)
    channels = (*(recording.header.channels[i] for i in order), Channel("EX1", "EXG"))
    samples = np.column_stack([samples[:, order], 1e4 * samples[:, 0]])
    header = replace(recording.header, channels=channels)
    shuffled = with_samples(recording, samples, times_s, header=header)
    np.testing.assert_array_equal(score([run_of(SIMULATION, shuffled)], model)[1], clean_scores)


def test_the_biosemi_apps_stream_scores_as_the_plain_one(model, clean_scores):
    converted = as_biosemi(SIMULATION.recording(), ChannelSettings())
    assert np.corrcoef(score([run_of(SIMULATION, converted)], model)[1], clean_scores)[0, 1] > 0.995


def test_a_small_montage_is_not_averaged_away():
    names = tuple(f"E{n}" for n in range(32))
    references = [SignalSettings().recipe(names[:n]).reference for n in (4, 8, 32)]
    assert references == ["none", "none", "average"]
