"""Learns what targets look like, by a linear classifier on the images' features.

It learns from the marks, the examples and the EEG, and never from its own output. Each image is
scored as if it had been left out, so its own evidence can be added to that without counting twice.
"""

import numpy as np
from scipy.special import expit, logit

from .._calibration import DEFAULT_RATE
from .._types import Array
from .features import Features
from .pixel_odds import PixelOdds, calibrate
from .ranking import UNMARKED, Progress, Ranking, eeg_evidence

_RIDGE = 2.0
_TARGET_WEIGHT, _PRESUMED_WEIGHT = 10.0, 0.3  # beside a marked non-target
_PRESUMED, _MOST_SUGGESTED = 1500, 500  # unmarked images: at random, and those that the EEG likes
_MOST_MARKED = 3000  # of each class


def learn_pixels(features: Features, ranking: Ranking, marks: Array) -> PixelOdds:
    """Give what the pixels say of each image."""
    progress, eeg = ranking.progress(marks), eeg_evidence(ranking.score)
    is_searched = (progress > Progress.ABSENT) & (ranking.given == UNMARKED)
    labels = np.where(
        progress == Progress.ABSENT, UNMARKED, np.where(marks < 0, ranking.given, marks)
    )
    labels[ranking.is_probe] = UNMARKED
    order = ranking.images.other_order
    scores = _score(features, order[features.has(len(marks))[order]], is_searched, labels, eeg)
    return calibrate(scores, is_searched, labels, eeg)


def _score(
    features: Features, order: Array, is_searched: Array, labels: Array, eeg: Array
) -> Array:
    in_order = labels[order]
    targets, others = (order[in_order == label][:_MOST_MARKED] for label in (1, 0))
    unmarked = order[(in_order == UNMARKED) & is_searched[order]]
    # Few are targets, so a random few show what the others are like.
    presumed, rest = unmarked[:_PRESUMED], unmarked[_PRESUMED:]
    suggested = rest[eeg[rest] > 1]
    guessed = np.concatenate([presumed, suggested[np.argsort(-eeg[suggested])[:_MOST_SUGGESTED]]])
    # From the usual rate, so that the EEG alone decides it.
    guesses = (expit(eeg[guessed] + logit(DEFAULT_RATE)) - DEFAULT_RATE).clip(0)
    rows = np.concatenate([targets, others, guessed])
    as_target = _TARGET_WEIGHT * np.concatenate([np.ones(len(targets)), 0 * others, guesses])
    as_other = np.concatenate([0 * targets, np.ones(len(others)), _PRESUMED_WEIGHT * (1 - guesses)])
    if not (as_target.any() and as_other.any()):
        return np.full(len(labels), np.nan)
    weights, left_out = _fit(features.take(rows), as_target, as_other)
    scores = features.dot(weights, len(labels))
    scores[rows] = left_out
    return scores


def _fit(rows: Array, as_target: Array, as_other: Array) -> tuple[Array, Array]:
    """Fit a ridge regression to the classes. Each row counts for so much as each of them.

    Gives the weights, and each row's score by the fit to all the other rows.
    """
    design = np.column_stack([rows, np.ones(len(rows), np.float32)])
    weight = (as_target + as_other).astype(np.float32)
    scaled, labels = design * np.sqrt(weight)[:, None], (as_target / weight).astype(np.float32)
    ridge = np.append(np.full(rows.shape[1], _RIDGE), 0)
    # NumPy's, as SciPy's holds the GIL, and a score would wait for it.
    inverse = np.linalg.inv(scaled.T @ scaled + np.diag(ridge)).astype(np.float32)
    weights = inverse @ (weight * labels @ design)
    scores, leverage = design @ weights, np.einsum("ij,ij->i", scaled @ inverse, scaled)
    left_out = (scores - leverage * labels) / np.maximum(1 - leverage, 1e-6)
    return weights[:-1], left_out - weights[-1]
