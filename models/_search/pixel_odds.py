"""Converts the pixel classifier's scores to log odds, by the likelihood of all the evidence.

An image whose rank has the normal score z is a target with the chance

    p(z) = w r + (1 - w r) expit(a z + b)

where r is the target rate, a the slope, and w the share of the targets that look like no other.
The offset b follows from those. Their posterior is computed on a grid. Images were chosen by what
was known at the time, so the likelihood needs no correction for the choice.

A mark              p(z), or 1 - p(z)
An unmarked image   1 - p(z) + p(z) L, where L is the likelihood ratio of its showings
An example          p(z) / r, which says nothing of the rate
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, softmax

from .._prevalence.estimate import CONFIDENCE
from .._types import Array

_SLOPES = np.linspace(0, 4, 20) ** 2
_N_RATES = 40
_ODD_SHARES = np.array([0.002, 0.01, 0.04, 0.15])
_ODD_PRIOR = np.array([0.2, 0.45, 0.3, 0.05])
_OFFSETS = np.linspace(-100, 20, 161)
_LEVELS = np.linspace(-1.5, 5.5, 57)  # of z
_EEG_LEVELS = np.linspace(-3, 6, 19)  # of log L
_USUAL_RATE, _LOG_RATE_SD = 0.01, 2.0
_MOST_EXAMPLES = 10  # they may be easier than the real targets, so more count for no more


class PixelOdds(NamedTuple):
    """What the pixels say of a search's images, before each one's own showings and mark."""

    log_odds: Array  # (n_images,)
    target_rate: float
    left_low: float  # the range of the targets left, as multiples of those expected
    left_high: float


def calibrate(scores: Array, is_searched: Array, labels: Array, eeg: Array) -> PixelOdds:
    """Give each image's log odds. The arrays are (n_images,).

    A score must owe nothing to its own image's evidence, and is NaN if there is no vector. A label
    is 1, 0 or negative for none, and a target that is not searched is an example.
    """
    z = _normal_scores(scores, is_searched)
    level = np.where(np.isnan(z), len(_LEVELS), _nearest(np.nan_to_num(z), _LEVELS))

    def count(which: Array) -> Array:
        return np.bincount(level[which], minlength=len(_LEVELS) + 1)

    searched, is_open = count(is_searched), is_searched & (labels < 0)
    rates = _rates(int(np.sum(is_searched & (labels == 1))), max(searched.sum(), 2))
    log_prior = np.log(np.gradient(np.log(rates)) * _ODD_PRIOR[:, None])
    log_prior -= 0.5 * (np.log(rates / _USUAL_RATE) / _LOG_RATE_SD) ** 2
    chances, rates = _chances(searched[:-1], rates)
    examples, log_chances = count(~is_searched & (labels == 1)), np.log(chances)
    examples = examples * min(1, _MOST_EXAMPLES / max(examples.sum(), 1))
    log_posterior = np.tile(log_prior.ravel(), len(_SLOPES))
    log_posterior += log_chances @ (count(is_searched & (labels == 1)) + examples)
    log_posterior += np.log1p(-chances) @ count(is_searched & (labels == 0))
    log_posterior -= examples.sum() * np.log(rates)
    is_shown = is_open & (eeg != 0)
    cells = level[is_shown] * len(_EEG_LEVELS) + _nearest(eeg[is_shown], _EEG_LEVELS)
    cells, cell, n_shown = np.unique(cells, return_inverse=True, return_counts=True)
    at, excess = cells // len(_EEG_LEVELS), np.bincount(cell, np.expm1(eeg[is_shown])) / n_shown
    # Single precision is enough for these, which are the largest arrays by far.
    shown, excess, n_shown = chances.astype("f4")[:, at], excess.astype("f4"), n_shown.astype("f4")
    ratios = 1 + shown * excess
    posterior = softmax(log_posterior + np.log(ratios) @ n_shown)

    left = chances @ count(is_open & ~is_shown)
    left += (shown / ratios) @ ((1 + excess) * n_shown)
    order = np.argsort(left)
    ends = np.interp(
        [0.5 - CONFIDENCE / 2, 0.5 + CONFIDENCE / 2], posterior[order].cumsum(), left[order]
    )
    low, high = (ends + 0.01) / (posterior @ left + 0.01)
    by_level = logit(posterior @ chances)
    # The trace of the score keeps the classifier's order where the curve is flat.
    log_odds = np.interp(z, _LEVELS, by_level[:-1]) + 1e-4 * scores
    log_odds[np.isnan(z)] = by_level[-1]
    return PixelOdds(log_odds, float(posterior @ rates), min(low, 1.0), max(high, 1.0))


def _normal_scores(scores: Array, is_searched: Array) -> Array:
    """Go by ranks, as a few lookalikes with extreme scores would otherwise flatten the slope."""
    some = np.sort(scores[is_searched & np.isfinite(scores)])
    if len(some) < 2 or some[-1] - some[0] < 1e-9:
        return np.full(len(scores), np.nan)
    places, first = np.unique((ndtr(_LEVELS) * len(some)).astype(int), return_index=True)
    return np.interp(scores, some[places], _LEVELS[first])


def _nearest(values: Array, levels: Array) -> Array:
    steps = (values - levels[0]) / (levels[1] - levels[0])
    return np.rint(steps).clip(0, len(levels) - 1).astype(int)


def _rates(n_found: int, n_images: int) -> Array:
    """Give the grid's rates, which are closest just above the rate of those already found."""
    fewest = max(n_found - 3 * n_found**0.5, 0)
    more = np.geomspace(0.05 + 0.3 * n_found**0.5, n_images - fewest + 1, _N_RATES + 1)[:-1]
    return (fewest + more) / (n_images + 1)


def _chances(n_searched: Array, rates: Array) -> tuple[Array, Array]:
    """Give p for each point of the grid at each level and last with no vector, and its rate."""
    weights = (n_searched + 1e-9) / (n_searched + 1e-9).sum()
    lines = _SLOPES[:, None] * _LEVELS
    log_means = np.log(expit(lines[:, None] + _OFFSETS[:, None]) @ weights)
    odd = _ODD_SHARES[:, None] * rates
    usual = np.log((rates - odd) / (1 - odd))
    offsets = np.array([np.interp(usual, each, _OFFSETS) for each in log_means])
    chances = odd[..., None] + (1 - odd[..., None]) * expit(
        lines[:, None, None] + offsets[..., None]
    )
    rates = np.broadcast_to(rates, offsets.shape).ravel()
    chances = np.column_stack([chances.reshape(len(rates), -1), rates])
    return np.minimum(chances, 1 - 1e-4), rates
