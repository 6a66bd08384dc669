"""The prior and the likelihoods over a grid of target rates and separations."""

import numpy as np
from scipy.special import softmax

from .._types import Array
from . import presses
from .presses import Pairs
from .showings import Showings

RATES = np.geomspace(1e-4, 0.45, 40)
SEPARATIONS = np.linspace(0.3, 2.8, 32) ** 2
HIT_RATES = np.array([0.02, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.96])
EDGES = np.linspace(-4.5, 9, 55)
_DEVIATES = (EDGES[1:] + EDGES[:-1]) / 2
_N_BINS = len(_DEVIATES) + 1  # the last is for showings without a score

USUAL_RATE, _LOG_RATE_SD = 0.025, 1.4
_NONE = 0.05  # the prior chance that there is next to nothing to find
_LOG_SEPARATION_SD = 0.3
_TAIL = 80.0  # the degrees of freedom of a class's scores
_UNEVENNESS = 0.15  # a response's size varies by this share from one target to the next
_SHAPE_IMAGES = 1500.0  # noise is a little skewed, so no histogram is worth more than this many
_MIN_SLOPE = 0.05


class Grid:
    """The likelihood of a session's evidence, over (target rate, separation, score bin)."""

    def __init__(self, rates: Array, showings: Showings, bins: Array) -> None:
        self._showings, self._bins = showings, bins
        known, labels = showings.known, showings.labels
        self._unreviewed = self._count(np.isnan(labels))
        scored = bins < len(_DEVIATES)
        self._n_scored, self._n_searched = max(scored.sum(), 1), np.sum(scored & ~known)
        self._n_known_targets = labels[scored & known].sum()
        self._rates = rates[:, None, None]
        self._others, self._targets = (
            np.pad(density, ((0, 0), (0, 0), (0, 1)), constant_values=1)
            for density in self.densities(self._rates, SEPARATIONS[:, None])[:2]
        )
        self._mixture = (1 - self._rates) * self._others + self._rates * self._targets
        self.chances = self._rates * self._targets / self._mixture

    def densities(self, rate: Array, separation: Array) -> tuple[Array, Array, Array]:
        """Each class's density of standardised scores, and the distance between their means."""
        share = (self._n_known_targets + rate * self._n_searched) / self._n_scored
        width = np.sqrt(1 + (_UNEVENNESS * separation) ** 2)
        sd = (1 + share * (width**2 - 1) + share * (1 - share) * separation**2) ** -0.5
        deviates = _DEVIATES / sd + share * separation
        targets = _student((deviates - separation) / width) / width
        return _student(deviates) / sd, targets / sd, sd * separation

    def log_likelihood(self) -> Array:
        known, labels = self._showings.known, self._showings.labels
        worth = 1 / (1 + self._n_scored / _SHAPE_IMAGES)
        others, targets, mixture = map(np.log, (self._others, self._targets, self._mixture))
        return (
            worth * (mixture @ self._count(~known) + others @ self._count(known & (labels == 0)))
            + targets @ self._count(known & (labels == 1))
            + (np.log(self._rates) + targets - mixture) @ self._count(~known & (labels == 1))
            + (np.log1p(-self._rates) + others - mixture) @ self._count(~known & (labels == 0))
        )

    def log_likelihood_of_presses(self, pairs: Pairs, fits: Array) -> Array:
        """The presses' log-likelihood over (hit rate, rate, separation)."""
        known, labels = self._showings.known, self._showings.labels
        # Two more columns: targets found by review, and known ones.
        column = np.where(np.isnan(labels), self._bins, _N_BINS + known)
        counted = labels != 0
        by_column = presses.tally(
            pairs, column[pairs.image], fits * counted[pairs.image], _N_BINS + 2
        )
        counts = np.bincount(column, counted, _N_BINS + 2)
        used = np.flatnonzero(counts[:_N_BINS])  # about half of the bins are empty
        columns = [*used, _N_BINS, _N_BINS + 1]
        counts, by_column = counts[columns], by_column[:, columns]
        chances = np.pad(self.chances[..., used], ((0, 0), (0, 0), (0, 2)), constant_values=1)
        drawn = HIT_RATES.astype(np.float32)[:, None, None, None] * chances.astype(np.float32)
        drawn[..., -1] = known_hit_rate(pairs, fits, self._showings)
        n_false = count_false(pairs, drawn @ counts)
        odds, false = drawn / (1 - drawn), (n_false / pairs.duration_s)[..., None]
        log_likelihood = np.log1p(-drawn) @ counts - n_false
        for some in np.array_split(by_column.astype(np.float32), 1 + pairs.n_presses // 256):
            log_likelihood += np.log(odds @ some.T + false.astype(np.float32)).sum(axis=-1)
        return log_likelihood

    def unpressed_left(self, hit_rates: Array) -> Array:
        """The expected number of unreviewed targets that drew no press."""
        used = np.flatnonzero(self._unreviewed)
        chances = self.chances[..., used]
        drawn = hit_rates[:, None, None, None] * chances
        return ((chances - drawn) / (1 - drawn + 1e-12)) @ self._unreviewed[used]

    def _count(self, chosen: Array) -> Array:
        return np.bincount(self._bins[chosen], minlength=_N_BINS).astype(float)


def log_prior(rates: Array, separation: float, usual_rate: float) -> Array:
    usual = softmax(-0.5 * (np.log(rates / usual_rate) / _LOG_RATE_SD) ** 2)
    of_rate = (1 - _NONE) * usual + _NONE * softmax(-rates / 3e-4)
    # Heavy-tailed, so that known targets soon overrule it.
    distance = np.log((SEPARATIONS + 0.3) / (separation + 0.3)) / _LOG_SEPARATION_SD
    of_separation = (1 + distance**2 / 5) ** -3 * np.sqrt(SEPARATIONS) / (SEPARATIONS + 0.3)
    return np.log(of_rate)[:, None] + np.log(of_separation)


def fit_line(rate: float, separation: float, grid: Grid) -> tuple[float, float, float]:
    """The slope and offset of the log-likelihood ratio, and the distance between the classes."""
    others, targets, apart = grid.densities(np.array(rate), np.array(separation))
    doubt = others * targets / ((1 - rate) * others + rate * targets)
    slope, offset = np.polyfit(_DEVIATES, np.log(targets / others), 1, w=np.sqrt(doubt))
    return max(float(slope), _MIN_SLOPE), float(offset), float(apart)


def known_hit_rate(pairs: Pairs, fits: Array, showings: Showings) -> float:
    """The share of known targets that draw a press, which may differ from that of real ones."""
    is_target = showings.known & (showings.labels == 1)
    ratios = np.bincount(pairs.image, fits, len(is_target))[is_target, None]
    ratios = ratios * pairs.duration_s / pairs.n_presses
    return float(softmax(np.log1p(HIT_RATES * (ratios - 1)).sum(axis=0)) @ HIT_RATES)


def count_false(pairs: Pairs, n_drawn: Array) -> Array:
    return np.maximum(pairs.n_presses - n_drawn, np.sqrt(pairs.n_presses))


def _student(deviates: Array) -> Array:
    """The density of Student's t with variance one, up to a constant."""
    return (1 + deviates**2 / (_TAIL - 2)) ** (-(_TAIL + 1) / 2)
