import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rsvp_triage.models import Recipe
from rsvp_triage.service._signal.filter import CausalFilter, band_pass, decimation
from rsvp_triage.service._signal.ring import Ring

SECTIONS = band_pass(Recipe(channels=("Cz",)), 2048)
SAMPLES = np.random.default_rng(0).normal(0, 10, (3000, 3)) + np.array([40_000, -40_000, 0])


def filtered(samples, cuts=()):
    causal = CausalFilter(SECTIONS, np.arange(3), np.ones(3), 8)
    return np.concatenate([causal.process(piece) for piece in np.split(samples, cuts)])


def test_the_filter_agrees_with_scipy_started_from_the_signals_level():
    level = signal.sosfilt_zi(SECTIONS)[:, :, None] * SAMPLES[0]
    expected = signal.sosfilt(SECTIONS, SAMPLES, axis=0, zi=level)[0][::8]
    np.testing.assert_allclose(filtered(SAMPLES), expected, atol=1e-3)
    assert np.abs(filtered(SAMPLES)).max() < 50


@given(st.lists(st.integers(0, len(SAMPLES))))
def test_the_filter_gives_the_same_output_for_any_chunking(cuts):
    np.testing.assert_array_equal(filtered(SAMPLES, sorted(cuts)), filtered(SAMPLES))


def test_what_lies_above_the_working_band_is_not_aliased_into_it():
    tone = np.sin(2 * np.pi * 250 * np.arange(8192) / 2048)[:, None] * np.ones(3)
    assert filtered(tone)[512:].std() < 1e-2


@pytest.mark.parametrize(("rate_hz", "factor"), [(128, 1), (250, 1), (1000, 4), (16384, 64)])
def test_decimation(rate_hz, factor):
    assert decimation(rate_hz) == factor


@given(st.integers(0, 500), st.integers(0, 7))
def test_a_cut_is_consecutive_across_the_rings_wrap(n_before, eighths):
    ring, counter = Ring(100, 1), np.arange(n_before + 70.0)
    ring.write(counter[:, None], counter)
    start = n_before + eighths / 8
    np.testing.assert_allclose(ring.cut(start, start + 64, 8)[0], start + 3.5 + 8 * np.arange(8))


def test_a_cut_outside_the_ring_is_an_error():
    ring = Ring(100, 1)
    ring.write(np.zeros((150, 1)), np.zeros(150))
    for start in (49, 140):
        with pytest.raises(IndexError):
            ring.cut(start, start + 20, 4)
