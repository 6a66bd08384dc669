"""A stream's word on its rate and its clock is held against its samples."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsvp_triage.drivers import ChannelSettings, Header, Vocabulary, open_recording, with_true_rate
from support import xdf

TRUE_S = np.arange(2000) / 200
ONSETS_S = np.arange(1, 8, 0.25)


def declaring(rate_hz):
    return Header("amp", (), rate_hz)


@given(
    st.sampled_from([125, 200, 250, 256, 500, 2048]),
    st.sampled_from([0, 128, 256, 1000]),
    st.integers(1, 16),
    st.floats(0, 0.003),
)
def test_steady_stamps_give_the_rate_in_any_chunks(true_hz, stated_hz, size, jitter_s):
    """A sender stamps each chunk's last sample, and LSL counts back by the declared rate."""
    ends_s = size * np.arange(1, 20 * true_hz // size) / true_hz
    ends_s += np.random.default_rng(0).normal(0, jitter_s, len(ends_s))
    stamps_s = (ends_s[:, None] - np.arange(size)[::-1] / (stated_hz or true_hz)).ravel()
    header = with_true_rate(declaring(stated_hz), stamps_s)
    assert header.rate_hz == pytest.approx(true_hz, rel=0.003)
    assert (header.rate_note is None) == (true_hz == stated_hz)


@pytest.mark.parametrize(
    ("stamps_s", "is_noted"),
    [
        (TRUE_S + 3 * (TRUE_S > 4), False),  # a gap
        (TRUE_S - 100 * (TRUE_S > 4), False),  # a jump
        (np.repeat(TRUE_S[99::100], 100), False),  # bursts
        (TRUE_S + 0.3 * (TRUE_S // 1), True),  # a loss in every second
        (1000 * TRUE_S, True),
        (0 * TRUE_S, True),
    ],
)
def test_other_faults_of_the_stamps_do_not_change_the_rate(stamps_s, is_noted):
    header = with_true_rate(declaring(200), stamps_s)
    assert (header.rate_hz, "[streams] rate_hz" in (header.rate_note or "")) == (200, is_noted)


@given(st.integers(2, 250), st.integers(800, 4000), st.floats(0, 0.02), st.integers(0, 99))
def test_no_bursts_or_jitter_make_it_take_a_wrong_rate(burst, count, jitter_s, seed):
    ends_s = burst * np.arange(1, count // burst + 2) / 200
    ends_s += np.random.default_rng(seed).exponential(jitter_s, len(ends_s))
    assert with_true_rate(declaring(200), np.repeat(ends_s, burst)[:count]).rate_hz == 200


def opened(tmp_path, eeg=None, markers=None, has_triggers=False, rate_hz=None):
    samples = np.random.default_rng(0).normal(0, 10, (2000, 2))
    samples[:, 1] = np.isin(np.arange(2000), (200 * ONSETS_S[:, None] + [0, 1, 2])) * has_triggers
    amp = xdf.eeg(samples, TRUE_S, ["Cz", "Status"], 200)._replace(**eeg or {})
    shown = xdf.markers([f"i{n}" for n in range(len(ONSETS_S))], ONSETS_S)._replace(**markers or {})
    path = xdf.write_xdf(tmp_path / "a.xdf", amp, shown)
    return open_recording(path, Vocabulary(), ChannelSettings(), rate_hz=rate_hz)


def test_a_files_rate_is_its_stamps_unless_one_is_set(tmp_path):
    for stated_hz in (0, 256):
        assert opened(tmp_path, {"rate_hz": stated_hz}).header.rate_hz == 200
    assert opened(tmp_path, rate_hz=256).header.rate_hz == 256


AHEAD = {"times_s": ONSETS_S + 2.3, "host": "other"}


@pytest.mark.parametrize(
    ("terms", "error_s", "said"),
    [
        ({"markers": AHEAD}, 2.3, "no clock offsets.*marker_offset_s"),
        ({"markers": AHEAD, "has_triggers": True}, 0, "moved by -2.300 s"),
        ({"markers": AHEAD | {"offset_s": -2.3}, "eeg": {"offset_s": 0}}, 0, None),
        ({"markers": AHEAD | {"offset_s": -2.3}}, 0, "no clock offsets"),
        ({"eeg": {"offset_s": 7}}, 0, None),  # on one PC, so the markers have that offset too
    ],
)
def test_streams_without_clock_offsets_are_put_right_or_named(tmp_path, terms, error_s, said):
    recording = opened(tmp_path, **terms)
    times_s = [marker.time_s for marker in recording.markers]
    np.testing.assert_allclose(times_s, ONSETS_S + error_s, atol=1e-3)
    assert re.search(said or "^$", " ".join(recording.notes))
