"""A session's sufficient statistics: fixed in size, however long it lasts."""

import numpy as np

from .._types import Array, Evidence, Observation
from . import noise
from .modes import to_modes

WINDOW = 4096  # recent epochs kept whole, to be reconsidered as the model improves


class TargetSums:
    """Weighted sums over the epochs believed to be targets."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.weight = 0.0
        self.total = np.zeros(shape)

    def add(self, weights: Array, modes: Array) -> None:
        self.weight += float(weights.sum())
        self.total += np.tensordot(weights.astype(modes.dtype), modes, 1)

    def scale(self, factor: float) -> None:
        self.weight *= factor
        self.total *= factor


class SessionStatistics:
    """Sums in which an epoch's weight halves every `half_life` epochs."""

    def __init__(self, shape: tuple[int, int], half_life: float) -> None:
        self._decay = 0.5 ** (1 / half_life)
        self.n_images = 0
        self.n_targets = 0.0
        self.weight = 0.0
        self._total = np.zeros(shape)
        self._squares = np.zeros((*shape, shape[1]))
        self.labelled = TargetSums(shape)
        self.guessed = TargetSums(shape)  # unlabelled epochs that have left the window
        # The window. Epoch number n lives in row n % WINDOW.
        self.modes = np.zeros((WINDOW, *shape), np.float32)
        self.weights = np.zeros(WINDOW)
        self.evidence = np.zeros((WINDOW, len(Evidence._fields)))
        self.labels = np.full(WINDOW, np.nan)
        self.guesses = np.zeros(WINDOW)

    @property
    def background(self) -> noise.Background:
        return noise.background_from_sums(self.weight, self._total, self._squares)

    def rows(self, count: int = WINDOW) -> Array:
        """The window's rows for the latest `count` epochs, oldest first."""
        return np.arange(max(self.n_images - count, 0), self.n_images) % WINDOW

    def add(self, observations: list[Observation]) -> None:
        """Take the next epochs, at most a window of them, as unlabelled."""
        modes = to_modes(np.array([seen.epoch for seen in observations], np.float64))
        evidence = np.array([seen.evidence for seen in observations])
        distances = np.array([seen.evidence.distance for seen in observations])
        rows = (self.n_images + np.arange(len(modes))) % WINDOW
        leaving = self.weights[rows] * self.guesses[rows] * np.isnan(self.labels[rows])
        self.guessed.add(leaving, self.modes[rows])

        fade = self._decay ** len(modes)
        weights = noise.epoch_weight(distances) * self._decay ** np.arange(len(modes))[::-1]
        self.weight = fade * self.weight + weights.sum()
        self._total = fade * self._total + np.tensordot(weights, modes, 1)
        self._squares = fade * self._squares + noise.scatter(modes, weights)
        self.labelled.scale(fade)
        self.guessed.scale(fade)
        self.weights *= fade
        self.modes[rows], self.weights[rows], self.evidence[rows] = modes, weights, evidence
        self.labels[rows], self.guesses[rows] = np.nan, 0.0
        self.n_images += len(modes)

    def relabel(self, seen: Observation, old: float | None, new: float) -> None:
        """Replace an epoch's label. The old one leaves no trace, as the sums are linear in it."""
        age = self.n_images - 1 - seen.number
        change = new - (old or 0.0)
        if change:
            weight = noise.epoch_weight(seen.evidence.distance) * self._decay**age
            self.labelled.add(np.array([change * weight]), to_modes(seen.epoch[None]))
        self.n_targets += change
        if age < WINDOW:
            self.labels[seen.number % WINDOW] = new
