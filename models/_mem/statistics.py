"""A session's statistics: its latest epochs whole, and sums of those before."""

from typing import NamedTuple

import numpy as np

from .._metrics import auc
from .._prevalence.estimate import Prevalence
from .._prevalence.showings import Showings, unless_labelled
from .._types import Array, Observation
from . import noise
from .modes import to_modes

WINDOW = 4096  # recent epochs kept whole, to be reconsidered as the model improves
N_FOLDS = 32  # epoch number n belongs to fold n % N_FOLDS, and is judged by the other folds
_LEAST_SEPARATION = 0.8  # of the one that the fit expects


class Lesson(NamedTuple):
    """sum(weights * epochs) is expected to be sum(signals) times the response."""

    weights: Array
    signals: Array


class FoldSums:
    """The lessons of the epochs that have left the window."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._totals = np.zeros((N_FOLDS, *shape))
        self._weights = np.zeros(N_FOLDS)
        self.signals = np.zeros(N_FOLDS)

    def add(self, numbers: Array, lesson: Lesson, modes: Array) -> None:
        folds = np.arange(N_FOLDS)[:, None] == numbers % N_FOLDS
        self._totals += np.tensordot(folds * lesson.weights, modes, 1)
        self._weights += folds @ lesson.weights
        self.signals += folds @ lesson.signals

    def fade(self, factor: float) -> None:
        for sums in (self._totals, self._weights, self.signals):
            sums *= factor

    def totals(self, mean: Array) -> Array:
        return self._totals - self._weights[:, None, None] * mean


class SessionStatistics:
    """An epoch's weight halves every `half_life` epochs. Number n lives in row n % WINDOW."""

    def __init__(self, shape: tuple[int, int], half_life: float) -> None:
        self._decay = 0.5 ** (1 / half_life)
        self.n_images = 0
        self.weight = 0.0
        self._total = np.zeros(shape)
        self._squares = np.zeros((*shape, shape[1]))
        self.departed = FoldSums(shape)
        self._departed_targets = 0.0
        self._departed_pressed: dict[int, float] = {}  # so that a later mark can replace it
        self.modes = np.zeros((WINDOW, *shape), np.float32)
        self.precisions, self._fades = np.zeros(WINDOW), np.zeros(WINDOW)
        self.published = np.zeros(WINDOW)
        self._onsets_s, self._presses_s = np.zeros(WINDOW), np.zeros(0)
        self.known, self.labels = np.zeros(WINDOW, bool), np.full(WINDOW, np.nan)
        # What the last prevalence estimate made of each.
        self._chances, self._vouched, self._deviates = np.zeros((3, WINDOW))
        self._separation = 0.0

    @property
    def background(self) -> noise.Background:
        return noise.background_from_sums(self.weight, self._total, self._squares)

    @property
    def held(self) -> slice:
        return slice(min(self.n_images, WINDOW))

    @property
    def n_targets(self) -> float:
        """Those that a person vouched for."""
        return self._departed_targets + float(self._unless_labelled(self._vouched).sum())

    @property
    def running_auc(self) -> float:
        """Of the published scores. Targets are rare, so known ones are set against all images."""
        labels, known = self.labels[self.held], self.known[self.held]
        is_target = labels == 1
        among = known | ~is_target if np.any(known & is_target) else is_target | (labels == 0)
        return auc(is_target[among], self.published[self.held][among])

    def rows(self, count: int) -> Array:
        """The rows of the latest `count` epochs that are held, oldest first."""
        return np.arange(max(self.n_images - min(count, WINDOW), 0), self.n_images) % WINDOW

    def showings(self) -> Showings:
        """In the order of the rows."""
        onsets_s, presses_s = self._onsets_s[self.held], self._presses_s
        self._presses_s = presses_s[presses_s > onsets_s.min()]
        # A later press may be for an image that is still to be scored, and must not colour it.
        presses_s = presses_s[presses_s < onsets_s.max()]
        return Showings(onsets_s, self.known[self.held], self.labels[self.held], presses_s)

    def add(self, observations: list[Observation]) -> None:
        """Take the next epochs, as unlabelled."""
        for start in range(0, len(observations), WINDOW):
            self._add(observations[start : start + WINDOW])

    def press(self, times_s: Array) -> None:
        self._presses_s = np.concatenate([self._presses_s, times_s])

    def relabel(self, seen: Observation, old: float | None, new: float | None, known: bool) -> None:
        """Replace an epoch's label. The old one leaves no trace, as the sums are linear in it."""
        age = self.n_images - 1 - seen.number
        if age < WINDOW:
            row = seen.number % WINDOW
            self.labels[row] = np.nan if new is None else new
            self.known[row] = new is not None and (known or self.known[row])
            return
        unlabelled = self._departed_pressed.get(seen.number, 0.0)
        change = (unlabelled if new is None else new) - (unlabelled if old is None else old)
        weight = change * noise.epoch_weight(np.array([seen.evidence.distance])) * self._decay**age
        lesson = Lesson(weight, weight * (1 - self._unless_labelled(self._chances).mean()))
        self.departed.add(np.array([seen.number]), lesson, to_modes(seen.epoch[None]))
        self._departed_targets += change

    def believe(self, raw: Array, prevalence: Prevalence, expected: float) -> None:
        spread = float(raw.std()) + 1e-9
        self._deviates[self.held] = (raw - raw.mean()) / spread
        self._chances[self.held], self._vouched[self.held] = prevalence.chances, prevalence.vouched
        # Too low a figure would turn the lesson against the template, and so lower the next.
        self._separation = max(prevalence.separation, _LEAST_SEPARATION * expected) / spread

    def lesson(self, trust: float, correction: float = 1.0) -> Lesson:
        """From the targets that a person vouched for, and those guessed at with this trust.

        Guesses, and reviews from the top of a ranking, were picked for looking like the template,
        so their noise looks like it too. That much is taken out again: they are left to say
        which way the response lies from the template, but not how large it is.
        """
        chances, vouched = map(self._unless_labelled, (self._chances, self._vouched))
        deviates, fades = self._deviates[self.held], self._fades[self.held]
        weights = vouched + trust * (chances - vouched)
        picked, excess = weights * ~self.known[self.held], chances - chances.mean()
        noise_part = deviates - self._separation * excess
        bias = picked @ noise_part / max(deviates @ noise_part, 0.1 * len(deviates))
        weights = fades * (weights - correction * bias * deviates)
        return Lesson(weights, weights * excess)

    def measure(self) -> tuple[Array, float]:
        """The response in microvolts by the targets vouched for alone, and its information."""
        mean, precisions = self.background.mean, self.precisions[self.held]
        weights, signals = (part * precisions for part in self.lesson(0.0))
        total = np.tensordot(weights.astype(np.float32), self.modes[self.held], 1)
        total = total - weights.sum() * mean + self.departed.totals(mean).sum(axis=0)
        information = max(float(signals.sum() + self.departed.signals.sum()), 1e-9)
        return total / information, information

    def _add(self, observations: list[Observation]) -> None:
        modes = to_modes(np.array([seen.epoch for seen in observations], np.float64))
        published, distances = np.array([seen.evidence for seen in observations]).T
        numbers = self.n_images + np.arange(len(modes))
        self._depart(numbers[numbers >= WINDOW] - WINDOW)

        fade, fades = self._decay ** len(modes), self._decay ** np.arange(len(modes))[::-1]
        precisions = noise.epoch_weight(distances)
        self.weight = fade * self.weight + fades @ precisions
        self._total = fade * self._total + np.tensordot(fades * precisions, modes, 1)
        self._squares = fade * self._squares + noise.scatter(modes, fades * precisions)
        self.departed.fade(fade)
        self._fades *= fade
        rows = numbers % WINDOW
        self.modes[rows], self.precisions[rows], self._fades[rows] = modes, precisions, fades
        self.published[rows] = published
        self._onsets_s[rows] = [seen.onset_s for seen in observations]
        self.known[rows], self.labels[rows] = False, np.nan
        self._chances[rows] = self._vouched[rows] = self._deviates[rows] = 0.0
        self.n_images += len(modes)

    def _depart(self, numbers: Array) -> None:
        """Guesses are let go: they could never be taken back."""
        if not len(numbers):
            return
        rows = numbers % WINDOW
        lesson = Lesson(*(part[rows] * self.precisions[rows] for part in self.lesson(0.0)))
        self.departed.add(numbers, lesson, self.modes[rows])
        vouched = self._unless_labelled(self._vouched)[rows]
        self._departed_targets += float(vouched.sum())
        pressed = np.isnan(self.labels[rows]) & (vouched > 0.05)
        self._departed_pressed.update(zip(numbers[pressed].tolist(), vouched[pressed], strict=True))

    def _unless_labelled(self, values: Array) -> Array:
        return unless_labelled(values[self.held], self.labels[self.held])
