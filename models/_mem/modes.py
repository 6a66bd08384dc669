"""The cosine basis over an epoch's time bins, and algebra on stacks of spatial blocks."""

from functools import cache

import numpy as np
from scipy.fft import dct

from .._types import Array, EpochLayout

_CORNER_HZ = 6.0  # evoked responses have little power above the theta band
_PEAK_S, _WIDTH_S, _ELSEWHERE = 0.35, 0.2, 0.2  # and most of it some tenths of a second in


@cache
def basis(n_times: int) -> Array:
    """The orthonormal DCT-II, (n_modes, n_times)."""
    return np.ascontiguousarray(dct(np.eye(n_times), axis=0, norm="ortho"))


def to_modes(epochs: Array) -> Array:
    """(..., n_channels, n_times) to (..., n_modes, n_channels)."""
    return basis(epochs.shape[-1]) @ epochs.swapaxes(-1, -2)


def frequencies_hz(layout: EpochLayout) -> Array:
    return np.arange(layout.n_times) / (2 * (layout.stop_s - layout.start_s))


def response_spectrum(layout: EpochLayout) -> Array:
    """A response's prior variance in each mode (Matern 3/2), (n_modes, 1, 1), with mean one."""
    power = (1 + (frequencies_hz(layout) / _CORNER_HZ) ** 2) ** -2
    return (power / power.mean())[:, None, None]


def temporal_covariance(layout: EpochLayout) -> Array:
    """That spectrum under an envelope in time, (n_modes, n_modes), with the same total."""
    bump = np.exp(-0.5 * ((layout.times_s - _PEAK_S) / _WIDTH_S) ** 2)
    envelope = sandwich(basis(layout.n_times), np.diag(_ELSEWHERE + (1 - _ELSEWHERE) * bump))
    covariance = sandwich(envelope, np.diag(response_spectrum(layout).ravel()))
    return covariance / np.diag(covariance).mean()


def apply(blocks: Array, modes: Array) -> Array:
    """Multiply each mode's row by that mode's block."""
    return (blocks @ modes[..., None])[..., 0]


def outer(modes: Array) -> Array:
    return modes[..., :, None] * modes[..., None, :]


def sandwich(bread: Array, filling: Array) -> Array:
    """B F B', the covariance of B x when x has covariance F."""
    return bread @ filling @ bread.swapaxes(-1, -2)
