"""What is known before any recording: a parietal positivity, in pink, spatially smooth noise."""

import numpy as np

from .._scalp import site_position
from .._types import Array, EpochLayout
from .modes import frequencies_hz, to_modes
from .noise import Background

_P300_UV = 3.0
_NOISE_UV = 8.0


def expected_response(layout: EpochLayout) -> Array:
    """A P300 in microvolts, (n_modes, n_channels). Unknown sites get a middling share of it."""
    places = [site_position(name) for name in layout.channels]
    pattern = np.array([0.5 if p is None else _falloff(p[0], p[1] + 1.5, 2.5) for p in places])
    if layout.average_reference:
        pattern -= pattern.mean()
    # The trough after the peak is the high-pass filter's answer to it.
    wave = _falloff(layout.times_s - 0.36, 0, 0.08) - 0.4 * _falloff(layout.times_s - 0.58, 0, 0.12)
    return to_modes(_P300_UV * np.outer(pattern, wave))


def expected_background(layout: EpochLayout) -> Background:
    n_channels = len(layout.channels)
    spatial = 0.5 + 0.5 * np.eye(n_channels)
    if layout.average_reference:
        spatial = np.eye(n_channels) - 1 / n_channels
    power = 1 / (1 + frequencies_hz(layout))
    covariance = _NOISE_UV**2 * (power / power.mean())[:, None, None] * spatial
    return Background(np.zeros((layout.n_times, n_channels)), covariance)


def _falloff(x: Array | float, y: float, width: float) -> Array:
    return np.exp(-0.5 * (np.square(x) + y**2) / width**2)
