"""Weighted sums over epochs, from which the background and the response are estimated."""

import numpy as np

from .._types import Array
from . import noise
from .modes import outer


class BackgroundSums:
    """The sufficient statistics of the epochs' mean and covariance."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.weight = 0.0
        self._total, self._squares = np.zeros(shape), np.zeros((*shape, shape[1]))

    def add(self, modes: Array, weights: Array) -> None:
        self.weight += float(weights.sum())
        self._total += np.tensordot(weights, modes, 1)
        self._squares += noise.scatter(modes, weights)

    def fade(self, factor: float) -> None:
        self.weight *= factor
        self._total *= factor
        self._squares *= factor

    def estimate(self) -> noise.Background:
        mean = self._total / self.weight
        return noise.Background(mean, self._squares / self.weight - outer(mean))


class ResponseSums:
    """The sufficient statistics of the regression of the epochs on their class, by fold."""

    def __init__(self, shape: tuple[int, int], n_folds: int) -> None:
        self.chances = 0.0  # the weighted number of targets
        self._totals = np.zeros((n_folds, *shape))
        self._weights, self._products = np.zeros(n_folds), np.zeros(n_folds)

    def add(
        self, numbers: Array, modes: Array, precisions: Array, weights: Array, chances: Array
    ) -> None:
        """Add epochs, each with its weight as a target and its chance of being one."""
        n_folds = len(self._weights)
        by_fold = (np.arange(n_folds)[:, None] == numbers % n_folds) * (precisions * weights)
        self._totals += np.tensordot(by_fold, modes, 1)
        self._weights += by_fold.sum(axis=1)
        self._products += by_fold @ chances
        self.chances += float(precisions @ chances)

    def fade(self, factor: float) -> None:
        self.chances *= factor
        for sums in (self._totals, self._weights, self._products):
            sums *= factor

    def centred(self, mean: Array, rate: float) -> tuple[Array, Array]:
        """Each fold's sum about the epochs' `mean`, and the multiple of the response in it."""
        totals = self._totals - self._weights[:, None, None] * mean
        return totals, self._products - rate * self._weights
