"""Button presses as evidence: a person's delay, and which image each press was meant for.

A target draws one press with some probability, after a log-normal delay. False presses come at
random. Silence after an image is evidence too, as far as this person can be relied on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._types import Array

_FASTEST_S = 0.12
_SLOWEST_S = 2.5
_EDGES_S = np.geomspace(_FASTEST_S, _SLOWEST_S, 81)
_DELAYS_S = np.sqrt(_EDGES_S[1:] * _EDGES_S[:-1])
_MEDIANS_S, _LOG_SPREADS = (
    axis.ravel() for axis in np.meshgrid(np.geomspace(0.2, 1.6, 36), (0.12, 0.18, 0.26, 0.38))
)
_DENSITIES = np.exp(-0.5 * (np.log(_DELAYS_S[:, None] / _MEDIANS_S) / _LOG_SPREADS) ** 2) / (
    np.sqrt(2 * np.pi) * _LOG_SPREADS * _DELAYS_S[:, None]
)
_LOG_MEDIAN_SD = 0.3  # how far a person's median lies from the one expected
_USUAL_LOG_SPREAD = 0.26
_PASSES = 6  # of belief propagation; presses seldom compete for an image, so it settles fast


class Pairs(NamedTuple):
    """Each press with each image that could have caused it."""

    press: Array
    image: Array
    delay: Array  # an index into the grid of delays
    n_presses: int  # those that follow no image are left out
    duration_s: float  # for how long images were being shown


class Habit(NamedTuple):
    """How one person presses."""

    press_delay_s: float  # the median
    press_hit_rate: float  # the share of targets that draw a press
    press_false_share: float  # of the presses


def pair_up(onsets_s: Array, presses_s: Array) -> Pairs:
    """Pairs each press with the images that could have caused it. Onsets may be in any order."""
    order = np.argsort(onsets_s, kind="stable")
    ordered = onsets_s[order]
    first, stop = (np.searchsorted(ordered, presses_s - lag) for lag in (_SLOWEST_S, _FASTEST_S))
    used = stop > first
    counts = (stop - first)[used]
    press = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(press)) + np.repeat(first[used] - np.cumsum(counts) + counts, counts)
    delay = np.searchsorted(_EDGES_S[1:-1], presses_s[used][press] - ordered[rank])
    duration_s = _SLOWEST_S + float(np.minimum(np.diff(ordered), _SLOWEST_S).sum())
    return Pairs(press, order[rank], delay, len(counts), duration_s)


def tally(pairs: Pairs, column: Array, weights: Array, n_columns: int) -> Array:
    """The pairs' weights summed into (n_presses, n_columns)."""
    sums = np.bincount(pairs.press * n_columns + column, weights, pairs.n_presses * n_columns)
    return sums.reshape(-1, n_columns)


def learn_delay(pairs: Pairs, chances: Array, expected_s: float) -> tuple[Array, float]:
    """The density of each pair's delay, and the median, from which images were likely targets."""
    by_delay = tally(pairs, pairs.delay, chances[pairs.image], len(_DELAYS_S))
    explained = by_delay @ _DENSITIES / max(chances.sum(), 1e-9)
    # Any one press is taken to be false at even odds, so that none can decide alone.
    log_posterior = np.log(explained + 1 / pairs.duration_s).sum(axis=0)
    posterior = softmax(
        log_posterior - 0.5 * (np.log(_MEDIANS_S / expected_s) / _LOG_MEDIAN_SD) ** 2
    )
    return (_DENSITIES @ posterior)[pairs.delay], float(posterior @ _MEDIANS_S)


def by_timing(pairs: Pairs, median_s: float) -> Array:
    """Each image's share of the presses, by the delays alone."""
    fits = np.exp(-0.5 * (np.log(_DELAYS_S / median_s) / _USUAL_LOG_SPREAD) ** 2)[pairs.delay]
    return np.bincount(pairs.image, fits / (np.bincount(pairs.press, fits)[pairs.press] + 0.1))


def share_out(pairs: Pairs, fits: Array, chances: Array, hit_rates: Array) -> tuple[Array, Array]:
    """Each image's log-likelihood ratio from the presses, and the chance that it drew one.

    `fits` is each pair's delay density over the rate of false presses, and `chances` are the
    images' probabilities without the presses. Images compete for a press, and presses for an
    image: belief propagation for data association, after Williams and Lau (2014).
    """
    press, image, n_images = pairs.press, pairs.image, len(chances)
    drawn = hit_rates * chances
    weights = (drawn / (1 - drawn))[image] * fits
    free = np.ones(len(fits))  # the chance that no other image takes the pair's press
    claims = weights
    for _ in range(_PASSES):
        claims = weights / (1 + _of_the_others(image, weights * free))
        free = 1 / (1 + _of_the_others(press, claims))
    ratios = 1 - hit_rates + hit_rates * np.bincount(image, fits * free, n_images)
    return np.log(ratios), np.bincount(image, claims * free / (1 + claims * free), n_images)


def _of_the_others(group: Array, values: Array) -> Array:
    return np.maximum(np.bincount(group, values)[group] - values, 0.0)
