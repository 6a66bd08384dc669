"""Estimates the target rate and the scores' calibration from scores, labels and presses.

Two things are unknown: the target rate among the images searched, and the separation between the
classes' scores. Their posterior is computed on a grid, so it can be wide or have two peaks.

A known image     p(score | its class), which says nothing of the rate
Any searched one  p(score), a mixture of the classes
A review          p(class | score), as it was picked by its score
The presses       p(presses | scores, reviews)
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from .._calibration import Calibration
from .._types import Array
from . import presses
from .grid import (
    EDGES,
    HIT_RATES,
    RATES,
    SEPARATIONS,
    USUAL_RATE,
    Grid,
    count_false,
    fit_line,
    known_hit_rate,
    log_prior,
)
from .presses import Habit, Pairs
from .showings import Showings, unless_labelled, without_blocks_baseline

CONFIDENCE = 0.9

_RATE_LEVELS = np.array([0.25, 0.5])  # quantiles: the cautious rate, and the best guess
_MISFIT = 1.15  # no scores have quite this model's shape, however many there are


@dataclass(frozen=True)
class Prevalence:
    calibration: Calibration
    cautious_rate: float  # there are probably more targets than this
    separation: float  # between the classes' mean raw scores
    left_range: tuple[float, float]  # how many unreviewed targets may be expected
    press_scores: Array  # each showing's log-likelihood ratio from the presses
    chances: Array  # that it is a target, given everything
    confirmed: Array  # that it is a target which a label or a press confirmed
    habit: Habit | None


def estimate_prevalence(
    raw: Array,
    showings: Showings,
    separation: float,
    reaction_s: float,
    rate: float | None = None,
    usual_rate: float = USUAL_RATE,
) -> Prevalence:
    """Estimates the target rate, the calibration and each showing's chance of being a target.

    `raw` scores must owe nothing to their own labels or presses. NaN is a showing without EEG.
    `separation` is what the detector expects, in standard deviations of the noise, and
    `reaction_s` the expected delay of a press. A `rate` that is given is taken as it is.
    """
    labels = showings.labels
    if rate is None:
        raw = without_blocks_baseline(raw, showings)
    # As if there were a few more scores of the expected spread, for the sake of the first images.
    scores = raw[np.isfinite(raw)]
    centre = scores.sum() / (len(scores) + 5)
    spread = np.sqrt((np.sum((scores - centre) ** 2) + 5) / (len(scores) + 5))
    bins = np.searchsorted(EDGES[1:-1], (raw - centre) / spread) + np.isnan(raw)
    rates = RATES if rate is None else np.array([rate])
    grid = Grid(rates, showings, bins)
    log_posterior = log_prior(rates, separation, usual_rate) + grid.log_likelihood()
    pairs = presses.pair_up(showings.onsets_s, showings.presses_s)
    hit_rates, fits, delay_s = np.zeros(1), np.zeros(0), reaction_s
    if pairs.n_presses:
        chances = unless_labelled(np.tensordot(softmax(log_posterior), grid.chances)[bins], labels)
        fits, delay_s = presses.learn_delay(pairs, chances, reaction_s)
        hit_rates = HIT_RATES
        log_posterior = log_posterior + grid.log_likelihood_of_presses(pairs, fits)
    posterior = softmax(log_posterior).reshape(len(hit_rates), len(rates), -1)

    # The mean would find some targets wherever there might be many.
    levels = _quantiles(np.log(rates), posterior.sum(axis=(0, 2)), _RATE_LEVELS)
    cautious, rate = math.exp(levels[0]), math.exp(levels[1])
    near = posterior * np.exp(-2 * np.log(rates / rate) ** 2)[:, None]
    near /= near.sum()
    slope, offset, apart = fit_line(rate, float(near.sum(axis=(0, 1)) @ SEPARATIONS), grid)
    calibration = Calibration(slope / spread, offset - slope * centre / spread, rate)
    log_odds = (
        np.nan_to_num(calibration.slope * raw + calibration.offset) + calibration.prior_log_odds
    )

    press_scores, pressed, habit = np.zeros(len(raw)), np.zeros(len(raw)), None
    if pairs.n_presses:
        hit_rate = float(near.sum(axis=(1, 2)) @ hit_rates)
        press_scores, pressed, habit = _share_presses(
            pairs, fits, unless_labelled(expit(log_odds), labels), showings, hit_rate, delay_s
        )
    chances = unless_labelled(expit(log_odds + press_scores), labels)
    unreviewed = np.isnan(labels)
    left = grid.unpressed_left(hit_rates) + pressed[unreviewed].sum()
    low, high = _quantiles(
        left.ravel(), posterior.ravel(), 0.5 + CONFIDENCE * np.array([-0.5, 0.5])
    )
    confirmed = unless_labelled(np.minimum(pressed, chances), labels)
    if not (pairs.n_presses or np.any(labels == 1)):  # there is only the model's word
        calibration = replace(calibration, target_rate=cautious)
    left_range = float(low) / _MISFIT, float(high) * _MISFIT
    return Prevalence(
        calibration, cautious, apart * spread, left_range, press_scores, chances, confirmed, habit
    )


def _share_presses(
    pairs: Pairs, fits: Array, chances: Array, showings: Showings, hit_rate: float, delay_s: float
) -> tuple[Array, Array, Habit]:
    hit_rates = np.where(showings.known, known_hit_rate(pairs, fits, showings), hit_rate)
    n_false = float(count_false(pairs, hit_rates @ chances))
    scores, pressed = presses.share_out(
        pairs, fits * pairs.duration_s / n_false, chances, hit_rates
    )
    return scores, pressed, Habit(delay_s, hit_rate, 1 - float(pressed.sum()) / pairs.n_presses)


def _quantiles(values: Array, weights: Array, levels: Array | float) -> Array:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(levels, below, values[order]))
