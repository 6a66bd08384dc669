"""The background EEG: its covariance, its heavy tails and its size."""

from dataclasses import dataclass

import numpy as np

from .._types import Array

_SMOOTHING = 1.0  # in modes: spectra change slowly with frequency
_SHRINKAGE = 0.3  # towards one spatial pattern for all modes
_LOADING = 0.005  # added to the diagonal, as a share of the median channel's variance
_DEGREES = 0.25  # of freedom of the Student-t noise, for each dimension of an epoch
_TINY = 1e-12


@dataclass(frozen=True)
class Background:
    """The mean of all epochs, whatever their class, and the covariance around it."""

    mean: Array  # (n_modes, n_channels)
    covariance: Array  # (n_modes, n_channels, n_channels), not yet regularised


def epoch_weight(distance: Array | float) -> Array:
    """The expected precision of Student-t noise: an artefact counts for little."""
    return (1 + _DEGREES) / (np.asarray(distance) + _DEGREES)


def scatter(modes: Array, weights: Array) -> Array:
    """The weighted sum over epochs of each mode's outer product."""
    by_mode = modes.transpose(1, 0, 2)
    return (by_mode.transpose(0, 2, 1) * weights) @ by_mode


def level(covariance: Array) -> float:
    """The variance of the median channel, which one wild electrode cannot move."""
    return max(float(np.median(np.einsum("kii->i", covariance))) / len(covariance), _TINY)


def regularise(covariance: Array) -> Array:
    """Smooth across modes, shrink towards a separable covariance and load the diagonal."""
    n_modes, n_channels, _ = covariance.shape
    floor = _LOADING * level(covariance) * np.eye(n_channels)
    spatial = covariance.mean(axis=0) + floor
    power = np.einsum("ij,kij->k", np.linalg.inv(spatial), covariance) / n_channels
    power = np.maximum(power, _TINY)[:, None, None]
    offsets = np.arange(n_modes)[:, None] - np.arange(n_modes)
    kernel = np.exp(-0.5 * (offsets / _SMOOTHING) ** 2)
    shapes = np.tensordot(kernel / kernel.sum(axis=1, keepdims=True), covariance / power, 1)
    return power * ((1 - _SHRINKAGE) * shapes + _SHRINKAGE * shapes.mean(axis=0)) + floor


def whitener(covariance: Array) -> Array:
    """W with W C W' = I, for each mode."""
    return np.linalg.inv(np.linalg.cholesky(covariance))


def distances(residuals: Array, white: Array) -> Array:
    """Each epoch's squared Mahalanobis distance per dimension."""
    whitened = residuals.transpose(1, 0, 2) @ white.transpose(0, 2, 1)
    return np.einsum("knc,knc->n", whitened, whitened) / residuals[0].size


def scale(covariance: Array) -> float:
    """The noise's amplitude in microvolts, which is the unit in which sessions are pooled.

    Skulls and caps scale the response as they scale the background, so people are pooled after
    dividing this out.
    """
    return level(covariance) ** 0.5
