"""What a learner keeps of a session: its latest epochs whole, and sums of the older ones."""

from array import array
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from .._metrics import auc
from .._prevalence.estimate import Prevalence
from .._prevalence.showings import Showings, unless_labelled
from .._types import Array, Observation
from . import noise
from .modes import to_modes
from .summary import Measurement, measure
from .sums import BackgroundSums, ResponseSums

WINDOW = 4096  # recent epochs kept whole, to be scored again as the model improves
N_FOLDS = 32  # epoch number n belongs to fold n % N_FOLDS, and is scored by the other folds
_MIN_SEPARATION = 0.8  # as a share of the one that the fitted response predicts


class Estimates(NamedTuple):
    """The E step: what the held-out scores say of each row of the window. New rows are zero."""

    chances: Array  # that it is a target
    confirmed: Array  # that it is a target which the analyst pressed for
    z_scores: Array  # its held-out score, standardised
    separation: float  # between the classes' mean z-scores

    @classmethod
    def of(cls, raw: Array, prevalence: Prevalence, predicted_separation: float) -> "Estimates":
        """`raw` scores and the separation that the fit predicts are in the same units."""
        spread, rows = float(raw.std()) + 1e-9, np.zeros((3, WINDOW))
        rows[:, : len(raw)] = prevalence.chances, prevalence.confirmed, (raw - raw.mean()) / spread
        # Too low a figure would overcorrect the selection bias, and so lower the next one.
        separation = max(prevalence.separation, _MIN_SEPARATION * predicted_separation)
        return cls(rows[0], rows[1], rows[2], separation / spread)


class SessionStatistics:
    """An epoch's weight halves every `half_life` epochs. Number n lives in row n % WINDOW."""

    def __init__(self, shape: tuple[int, int], half_life: float) -> None:
        self._decay = 0.5 ** (1 / half_life)
        self.n_images = 0
        self.background = BackgroundSums(shape)  # of every epoch
        self.modes = np.zeros((WINDOW, *shape), np.float32)
        self.precisions, self.recency = np.zeros(WINDOW), np.zeros(WINDOW)
        self.published = np.zeros(WINDOW)
        self._onsets_s, self._presses_s = np.zeros(WINDOW), np.zeros(0)
        self.known, self.labels = np.zeros(WINDOW, bool), np.full(WINDOW, np.nan)
        self.estimates = Estimates(np.zeros(WINDOW), np.zeros(WINDOW), np.zeros(WINDOW), 0.0)
        self._bias = 0.0  # the selection bias of the confirmed targets, as of `estimates`
        # Of the epochs that have left the window. The population's summary forgets nothing.
        self._older_by_fold, self._older = ResponseSums(shape, N_FOLDS), ResponseSums(shape, 1)
        self._older_background = BackgroundSums(shape)
        self._older_targets, self._older_precisions = 0.0, array("d")
        self._older_pressed: dict[int, float] = {}  # by number, so that a mark can replace it

    @property
    def held(self) -> slice:
        """The rows that are in use."""
        return slice(min(self.n_images, WINDOW))

    @property
    def running_auc(self) -> float:
        """The published scores' AUC. Targets are rare, so known ones are set against all images."""
        labels, known = self.labels[self.held], self.known[self.held]
        is_target = labels == 1
        among = known | ~is_target if np.any(known & is_target) else is_target | (labels == 0)
        return auc(is_target[among], self.published[self.held][among])

    def rows(self, count: int) -> Array:
        """The rows of the latest `count` epochs that are held, oldest first."""
        return np.arange(max(self.n_images - min(count, WINDOW), 0), self.n_images) % WINDOW

    def rows_older_than(self, age_s: float) -> Array:
        """The rows of the epochs that began at least so long before the latest, oldest first."""
        rows = self.rows(WINDOW)
        return rows[self._onsets_s[rows] <= self._onsets_s[rows[-1]] - age_s] if age_s > 0 else rows

    def showings(self) -> Showings:
        """The window's onsets, labels and presses, in the order of the rows."""
        onsets_s, presses_s = self._onsets_s[self.held], self._presses_s
        # A later press may be for an image that is still to be scored, and must not affect it.
        presses_s = presses_s[(presses_s > onsets_s.min()) & (presses_s < onsets_s.max())]
        return Showings(onsets_s, self.known[self.held], self.labels[self.held], presses_s)

    def add(self, observations: list[Observation], distances: Array) -> None:
        """Take the next few epochs as unlabelled, each weighted by its Mahalanobis distance."""
        modes = to_modes(np.array([seen.epoch for seen in observations], np.float64))
        numbers = self.n_images + np.arange(len(modes))
        if numbers[-1] >= WINDOW:
            self._evict(numbers[numbers >= WINDOW] - WINDOW)

        fade, recency = self._decay ** len(modes), self._decay ** np.arange(len(modes))[::-1]
        precisions, rows = noise.epoch_weight(distances), numbers % WINDOW
        self.background.fade(fade)
        self._older_by_fold.fade(fade)
        self.recency *= fade
        self.background.add(modes, recency * precisions)
        self.modes[rows], self.precisions[rows], self.recency[rows] = modes, precisions, recency
        self.published[rows] = [seen.evidence.log_ratio for seen in observations]
        self._onsets_s[rows] = [seen.onset_s for seen in observations]
        self.known[rows], self.labels[rows] = False, np.nan
        for values in self.estimates[:3]:
            values[rows] = 0.0
        self.n_images += len(modes)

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
        unlabelled = self._older_pressed.get(seen.number, 0.0)
        before, after = (np.array([unlabelled if label is None else label]) for label in (old, new))
        number, modes = np.array([seen.number]), to_modes(seen.epoch[None])
        precision = np.array([self._older_precisions[seen.number]])
        for sums, recency in ((self._older, 1.0), (self._older_by_fold, self._decay**age)):
            sums.add(number, modes, -recency * precision, before, before)
            sums.add(number, modes, recency * precision, after, after)
        self._older_targets += float(after[0] - before[0])

    def keep(self, estimates: Estimates) -> None:
        """Make these the estimates that the next fit starts from."""
        self.estimates = estimates
        self._bias = self._selection_bias(estimates, self._unless_labelled(estimates.confirmed))

    def target_weights(self, guess_weight: float, correction: float = 1.0) -> tuple[Array, Array]:
        """Each row's weight in the measured response, and the information that it adds.

        A confirmed target counts fully, and a guessed one by `guess_weight`. `correction` is the
        share of the selection bias that is taken out.
        """
        chances, confirmed = map(self._unless_labelled, self.estimates[:2])
        weights = confirmed + guess_weight * (chances - confirmed)
        bias = correction * self._selection_bias(self.estimates, weights)
        weights = self.recency[self.held] * (weights - bias * self.estimates.z_scores[self.held])
        return weights, weights * (chances - chances.mean())

    def older_response(self, mean: Array) -> tuple[Array, Array]:
        """By fold, the weighted sum of the epochs that left the window, and its information."""
        weights = (self.recency * self.precisions)[self.held]
        in_window = float(weights @ self._unless_labelled(self.estimates.chances))
        rate = (self._older_by_fold.chances + in_window) / self.background.weight
        return self._older_by_fold.centred(mean, rate)

    def measurer(self, estimates: Estimates) -> Callable[[], Measurement]:
        """A function that measures a copy of the whole session, as training measures one."""
        chances, confirmed = map(self._unless_labelled, estimates[:2])
        bias = self._selection_bias(estimates, confirmed)
        weights = confirmed - bias * estimates.z_scores[self.held]
        older = deepcopy((self._older_background, self._older))
        return partial(measure, self.modes[self.held].copy(), weights, chances, older)

    def count_targets(self, estimates: Estimates) -> float:
        """The targets that a label or a press confirmed."""
        return self._older_targets + float(self._unless_labelled(estimates.confirmed).sum())

    def _selection_bias(self, estimates: Estimates, weights: Array) -> float:
        """The slope of the weights on the noise in the scores.

        Images that were guessed at, or reviewed from the top of a ranking, were chosen for high
        scores, so their noise resembles the template. Taking this multiple of the z-scores off
        the weights leaves them to tell the response's shape, but not its size.
        """
        chances, z_scores = self._unless_labelled(estimates.chances), estimates.z_scores[self.held]
        in_noise = z_scores - estimates.separation * (chances - chances.mean())
        chosen = weights * ~self.known[self.held]
        return float(chosen @ in_noise / max(z_scores @ in_noise, 0.1 * len(z_scores)))

    def _evict(self, numbers: Array) -> None:
        """Move epochs from the window to the sums, without guesses: those could not be undone."""
        rows = numbers % WINDOW
        chances, confirmed = (self._unless_labelled(part)[rows] for part in self.estimates[:2])
        weights = confirmed - self._bias * self.estimates.z_scores[rows]
        modes, precisions = self.modes[rows].astype(float), self.precisions[rows]
        self._older_background.add(modes, precisions)
        self._older.add(numbers, modes, precisions, weights, chances)
        self._older_by_fold.add(numbers, modes, self.recency[rows] * precisions, weights, chances)
        self._older_precisions.extend(precisions)
        self._older_targets += float(confirmed.sum())
        pressed = np.isnan(self.labels[rows]) & (confirmed > 0.05)
        self._older_pressed.update(zip(numbers[pressed].tolist(), confirmed[pressed], strict=True))

    def _unless_labelled(self, values: Array) -> Array:
        return unless_labelled(values[self.held], self.labels[self.held])
