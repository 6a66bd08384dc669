"""The window's epochs as the scorer sees them, so that scoring them all again is one product."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .modes import apply
from .scorer import denoise
from .statistics import N_FOLDS, WINDOW, SessionStatistics

_N_COMPONENTS = 8  # principal components that are checked for more variance than noise should have


class SessionNoise(NamedTuple):
    """The session's background in the forms that an update needs."""

    mean: Array
    covariance: Array  # regularised
    white: Array  # gives a typical epoch unit variance
    scale: float  # microvolts per population unit


class EpochWindow:
    """Denoised epochs, kept in microvolts so that they stay valid while the whitening drifts.

    Each `refresh` starts from the state at the last `keep`, so repeating it changes nothing.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._epochs = np.zeros((WINDOW, *shape), np.float32)
        self._powers = np.zeros(WINDOW)
        self._n_images = self._n_kept = 0
        self._gain = 1.0  # the root mean square of a denoised epoch
        start = np.random.default_rng(0).normal(size=(_N_COMPONENTS, *shape))
        self._components = self._kept_components = start  # whitened
        self._excess = np.zeros(0)  # the share of each one's variance that is not expected

    def refresh(self, statistics: SessionStatistics, noise: SessionNoise) -> None:
        """Denoise the new epochs, and all of them again each time that a young session doubles."""
        n_images, before = statistics.n_images, self._n_kept
        has_doubled = before < WINDOW and n_images.bit_length() > before.bit_length()
        rows = statistics.rows(n_images if has_doubled else n_images - before)
        colour = np.linalg.inv(noise.white)
        for start in range(0, len(rows), 64):  # in pieces, which leave the caches to scoring
            some = rows[start : start + 64]
            denoised = denoise(_by_mode(noise.white, statistics.modes[some] - noise.mean))
            self._epochs[some] = _by_mode(colour, denoised)
            self._powers[some] = np.mean(denoised**2, axis=(1, 2))
        self._n_images = n_images
        self._gain = max(float(np.sqrt(self._powers[statistics.held].mean())), 1e-6)
        self._track_components(noise.white)

    def keep(self) -> None:
        self._n_kept, self._kept_components = self._n_images, self._components

    def sums(self, weights: Array, folds: Array, white: Array) -> Array:
        """For each row of `folds`, the weighted sum over the folds it marks, about their mean."""
        padded = np.zeros((2, len(self._rounds) * N_FOLDS), np.float32)
        padded[0, : len(weights)], padded[1, : len(weights)] = weights, 1
        by_fold = padded.reshape(2, -1, N_FOLDS).transpose(2, 0, 1)
        weighted, plain = folds @ (by_fold @ self._rounds.swapaxes(0, 1)).swapaxes(0, 1)
        weight, count = (folds @ by_fold.sum(axis=2)).T[..., None]
        sums = weighted - weight * plain / np.maximum(count, 1)
        return _by_mode(white, sums.reshape(len(sums), len(white), -1)) / self._gain

    def templates(self, responses: Array) -> tuple[Array, Array]:
        """Each response's template, scaled so that noise scores with a variance of about one.

        Also gives the separation between the classes that each predicts.
        """
        flat, components = (a.reshape(len(a), -1) for a in (responses, self._components))
        templates = flat - (flat @ components.T * self._excess) @ components
        separations = np.sqrt(np.maximum(np.sum(flat * templates, axis=1), 1e-24))
        templates /= self._gain * separations[:, None]
        return templates.reshape(responses.shape), separations

    def scores(self, templates: Array, white: Array) -> Array:
        """The raw score of each row, by its own fold's template."""
        directions = apply(white.swapaxes(1, 2), templates).astype(np.float32)
        by_fold = self._rounds.swapaxes(0, 1) @ directions.reshape(N_FOLDS, -1, 1)
        return by_fold[..., 0].T.ravel()[: self._n_images].astype(float)

    def _track_components(self, white: Array) -> None:
        """One step of subspace iteration towards the epochs' principal components.

        The noise model takes modes to be independent. A heartbeat correlates them, and would
        otherwise be mistaken for a class of its own.
        """
        start = self._kept_components
        epochs = self._epochs[: self._n_images].reshape(-1, start[0].size)
        directions = _by_mode(white.swapaxes(1, 2), start).reshape(len(start), -1)
        amounts = directions.astype(np.float32) @ epochs.T
        product = (amounts - amounts.mean(axis=1, keepdims=True)) @ epochs
        product = _by_mode(white, product.reshape(start.shape)) / (len(epochs) * self._gain**2)
        _, variances, axes = np.linalg.svd(product.reshape(len(start), -1), full_matrices=False)
        by_chance = (1 + np.sqrt(epochs.shape[1] / len(epochs))) ** 2  # Marchenko and Pastur
        self._components = axes.reshape(-1, *start.shape[1:])
        self._excess = 1 - by_chance / np.maximum(variances, by_chance)

    @property
    def _rounds(self) -> Array:
        """(n_rounds, N_FOLDS, n_features), as far as it is filled."""
        rounds = self._epochs.reshape(WINDOW // N_FOLDS, N_FOLDS, -1)
        return rounds[: -(-self._n_images // N_FOLDS)]


def _by_mode(blocks: Array, epochs: Array) -> Array:
    """`apply`, for many epochs at once."""
    return (epochs.swapaxes(0, 1) @ blocks.swapaxes(1, 2)).swapaxes(0, 1)
