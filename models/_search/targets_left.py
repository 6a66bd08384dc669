"""Estimates how many targets are left: the model's belief, widened, and checked by the draws."""

import math

import numpy as np
from scipy.special import ndtri, softmax, stdtr

from .._prevalence.estimate import CONFIDENCE
from .._types import Array
from .ranking import Progress, Ranking
from .recall import Tally

_ENDS = 0.5 + CONFIDENCE * np.array([-0.5, 0.5])
_MISFIT = 0.15  # of the logarithm, however much evidence there is
_DEGREES = 4  # of freedom: the tails are heavy, so that draws can overrule a model that is wrong
_SCALE = 0.8  # with which they make the range a little wider than the model's own
# The ranking may be blind to about this share of the targets. That is likely if it goes by glances.
_HIDDEN_SHARE, _HIDDEN_FROM_PIXELS, _HIDDEN_FROM_EEG = 0.25, 0.02, 0.3
_PRIOR_TARGETS = 0.25  # what the usual target rate is worth
_DRAW_GROUPS = 64


def targets_left(ranking: Ranking, marks: Array, tally: Tally) -> tuple[float, int, int]:
    """Give the number expected, and the range that holds it nine times in ten."""
    left, spreads = _by_model(ranking, marks, tally)
    most = tally.n_unreviewed + tally.n_skipped
    numbers = np.unique(np.rint(np.geomspace(1, most + 1, 400))) - 1
    steps = np.log(numbers[:-1] + numbers[1:] + 2) - math.log(2 * (left + 1))
    scales = np.where(steps < 0, *spreads) * _SCALE
    hidden = _HIDDEN_SHARE * (tally.n_found + left) * tally.n_unreviewed / max(tally.n_images, 1)
    far = (steps - math.log1p(hidden / (left + 1))) / math.hypot(spreads[1], 1) * 2
    chance = _HIDDEN_FROM_PIXELS if ranking.pixels else _HIDDEN_FROM_EEG
    below = (1 - chance) * stdtr(_DEGREES, steps / scales) + chance * stdtr(_DEGREES, far)
    prior = np.diff(below, prepend=0, append=1) + 1e-300
    posterior = softmax(np.log(prior) + _log_likelihood(tally, tally.n_found + numbers))
    low, high = numbers[np.searchsorted(posterior.cumsum(), _ENDS)].astype(int).tolist()
    if ranking.estimate.left_low is None and tally.n_unreviewed == tally.n_images:
        return left, 0, most  # there is nothing to go on
    return min(max(left, low), high + 0.5, most), low, high


def _by_model(ranking: Ranking, marks: Array, tally: Tally) -> tuple[float, Array]:
    """Give the targets expected, and the sd of their logarithm downwards and upwards."""
    progress, (rate, _, least, most) = ranking.progress(marks), ranking.estimate
    chances = ranking.probability(np.flatnonzero(ranking.is_ranked(progress)))
    ranked, n_rest = float(chances.sum()), tally.n_unreviewed + tally.n_skipped - len(chances)
    spreads = np.abs(np.log([least or 0.1, most or 10])) / ndtri(_ENDS[1])
    # The rest have the rate of those that were looked at, which is itself in doubt.
    n_seen, n_targets = tally.n_images - tally.n_unreviewed + len(chances), tally.n_found + ranked
    is_blind = (progress >= Progress.REJECTED) & (ranking.scored == 0)
    if not ranking.pixels and (n_blind := np.count_nonzero(is_blind)):
        worth = n_seen - n_blind + _PRIOR_TARGETS / rate
        rate = (rate * worth + marks[is_blind].sum()) / (worth + n_blind)
    rest, worth = n_rest * float(rate), n_targets + _PRIOR_TARGETS
    by_scores = spreads * ranked * (1 + rest / worth)
    variance = by_scores**2 + rest**2 / worth + chances @ (1 - chances) + rest
    return ranked + rest, np.hypot(np.sqrt(variance) / (ranked + rest + 1), _MISFIT)


def _log_likelihood(tally: Tally, n_targets: Array) -> Array:
    """Of the draws, for each total. Runs of them are pooled, as neighbours had the same chance."""
    if not (n_draws := len(tally.is_hit)):
        return np.zeros(len(n_targets))
    starts = np.unique(np.linspace(0, n_draws, _DRAW_GROUPS, endpoint=False).astype(int))
    sizes, hits = np.diff(starts, append=n_draws), np.add.reduceat(1.0 * tally.is_hit, starts)
    draws = tally.draws.select(starts + sizes // 2)
    left = n_targets[:, None] * draws.n_images / tally.n_images - draws.n_found
    chances = (left.clip(0.1) / draws.n_unreviewed).clip(max=0.999)
    return np.log(chances) @ hits + np.log1p(-chances) @ (sizes - hits)
