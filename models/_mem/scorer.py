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


@njit(cache=True, nogil=True, fastmath=True)
def _products(left: Array, right: Array) -> Array:
    """left @ right.T, without a call into BLAS and its thread pool."""
    out = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            total = 0.0
            for c in range(left.shape[1]):
                total += left[i, c] * right[j, c]
            out[i, j] = total
    return out


@njit(cache=True, nogil=True, fastmath=True)
def _trace_of_solution(matrix: Array, right: Array) -> float:
    """tr(matrix^-1 right) for a positive definite matrix, by elimination. Overwrites both."""
    size = len(matrix)
    for pivot in range(size):
        for row in range(size):
            if row != pivot:
                ratio = matrix[row, pivot] / matrix[pivot, pivot]
                for column in range(size):
                    matrix[row, column] -= ratio * matrix[pivot, column]
                    right[row, column] -= ratio * right[pivot, column]
    return np.sum(np.diag(right) / np.diag(matrix))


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
    residual = np.zeros((n_modes, n_channels))
    for k in range(n_modes):
        for c in range(n_channels):
            value = -centre[k, c]
            for t in range(n_modes):
                value += cosines[k, t] * epoch[c, t]
            for d in range(n_channels):
                residual[k, d] += white[k, c, d] * value
    distance = max(float(np.mean(residual * residual)), 1e-6)
    # tr(A (E'E + ridge)^-1 E') = tr((E E' + ridge)^-1 E A'), which is small for any cap.
    gram = _products(residual, residual)
    for k in range(n_modes):
        gram[k, k] += session_weight * n_modes * distance
    match = _trace_of_solution(gram, _products(residual, template))
    return (session_weight + 1) * n_modes * match * distance ** (1 - damping), distance
