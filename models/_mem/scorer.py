"""Scores one epoch: a matched filter that allows for the size and pattern of its own noise."""

from copy import copy
from typing import Self

import numpy as np
from numba import njit

from .._types import Array, Evidence
from .modes import apply, basis
from .noise import whitener

_SESSION_WEIGHT = 3.0  # the session's spatial covariance outweighs an epoch's own this many times
_DAMPING = 0.75  # a score is divided by the epoch's distance to this power


class MemScorer:
    """Scores epochs against one fixed response and background."""

    def __init__(self, centre: Array, white: Array, template: Array) -> None:
        """`white` gives a typical epoch unit variance, and `template` is the whitened response."""
        self.template = np.ascontiguousarray(template)
        self._centre = np.ascontiguousarray(centre)
        self._columns = np.ascontiguousarray(white.transpose(0, 2, 1), dtype=np.float32)

    def __call__(self, epoch: Array, /) -> Evidence:
        samples, cosines = np.require(epoch, np.float32, ["C", "W"]), basis(len(self._centre))
        model = self._centre, self._columns, self.template, _SESSION_WEIGHT, _DAMPING
        return Evidence(*_score(samples, cosines, *model))

    def with_template(self, template: Array) -> Self:
        """A scorer of another response in the same background."""
        other = copy(self)
        other.template = np.ascontiguousarray(template)
        return other

    def first_bins(self, n_bins: int) -> tuple["MemScorer", float]:
        """A scorer of an epoch's first bins, and the share of the evidence that they hold."""
        n_modes, n_channels = self._centre.shape
        shorten = basis(n_bins) @ basis(n_modes)[:, :n_bins].T
        colour = np.linalg.inv(self._columns.swapaxes(1, 2).astype(float))
        white = whitener(np.tensordot(shorten**2, colour @ colour.swapaxes(1, 2), 1))
        template = apply(white, shorten @ apply(colour, self.template))
        share = min(float(np.sum(template**2) / (np.sum(self.template**2) + 1e-300)), 1.0)
        # An epoch's own covariance takes more off its score, the fewer modes it rests on.
        gain = (_SESSION_WEIGHT + n_channels / n_bins) / (_SESSION_WEIGHT + n_channels / n_modes)
        return MemScorer(shorten @ self._centre, white, gain * template), share


def denoise(residuals: Array) -> Array:
    """Whitened epochs, (n, n_modes, n_channels), each with its own strong patterns damped.

    An epoch's score is the inner product of this with the template.
    """
    n_modes = residuals.shape[1]
    distances = np.maximum(np.mean(residuals**2, axis=(1, 2), keepdims=True), 1e-6)
    ridge = _SESSION_WEIGHT * n_modes * distances * np.eye(n_modes)
    solved = np.linalg.solve(residuals @ residuals.swapaxes(1, 2) + ridge, residuals)
    return (_SESSION_WEIGHT + 1) * n_modes * distances ** (1 - _DAMPING) * solved


# The kernels call no BLAS, whose thread pool a score would wait for.
@njit(inline="always", fastmath=True)
def _dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += left[index] * right[index]
    return total


@njit(inline="always", fastmath=True)
def _add_multiple(total: Array, factor: float, row: Array) -> None:
    for index in range(len(total)):
        total[index] += factor * row[index]


@njit(cache=True, nogil=True, fastmath=True)
def _match(residual: Array, template: Array, ridge: float) -> float:
    """tr(A (E'E + ridge)^-1 E'), for residual E and template A.

    That is the inner product of L^-1 E and L^-1 A, where L L' = E E' + ridge is small for any cap.
    """
    n_modes, n_channels = residual.shape
    lower, both = np.empty((n_modes, n_modes)), np.concatenate((residual, template), axis=1)
    match = 0.0
    for i in range(n_modes):
        row, solved = lower[i], both[i]
        for j in range(i):
            gram = _dot(residual[i], residual[j], n_channels)
            row[j] = (gram - _dot(row, lower[j], j)) / lower[j, j]
            _add_multiple(solved, -row[j], both[j])
        row[i] = np.sqrt(_dot(residual[i], residual[i], n_channels) + ridge - _dot(row, row, i))
        solved *= 1 / row[i]
        match += _dot(solved, solved[n_channels:], n_channels)
    return match


@njit(
    "(f4[:, ::1], f8[:, ::1], f8[:, ::1], f4[:, :, ::1], f8[:, ::1], f8, f8)",
    cache=True,
    nogil=True,
    fastmath=True,
)
def _score(
    epoch: Array,
    cosines: Array,
    centre: Array,
    white: Array,
    template: Array,
    session_weight: float,
    damping: float,
) -> tuple[float, float]:
    n_modes, n_channels = centre.shape
    by_time, residual = np.ascontiguousarray(epoch.T), np.zeros((n_modes, n_channels))
    for k in range(n_modes):
        mode = -centre[k]
        for t in range(n_modes):
            _add_multiple(mode, cosines[k, t], by_time[t])
        for c in range(n_channels):
            _add_multiple(residual[k], mode[c], white[k, c])
    distance = max(float(np.mean(residual * residual)), 1e-6)
    match = _match(residual, template, session_weight * n_modes * distance)
    return (session_weight + 1) * n_modes * match * distance ** (1 - damping), distance
