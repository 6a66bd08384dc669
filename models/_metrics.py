"""Metrics of ranking and of calibration."""

import numpy as np

from ._types import Array


def auc(is_target: Array, scores: Array) -> float:
    """Area under the ROC curve, ties counting half; NaN unless both classes occur."""
    # The daemon calls this at every update, and importing scikit-learn would slow its start.
    targets, others = scores[is_target], np.sort(scores[~is_target])
    if not len(targets) or not len(others):
        return float("nan")
    below = np.searchsorted(others, targets, "left") + np.searchsorted(others, targets, "right")
    return float(below.mean() / 2 / len(others))


def brier(is_target: Array, probabilities: Array) -> float:
    """Mean squared error of the probabilities."""
    from sklearn.metrics import brier_score_loss  # here, as the daemon never needs it

    return float(brier_score_loss(is_target, probabilities, pos_label=True))


def calibration_error(is_target: Array, probabilities: Array, n_bins: int = 10) -> float:
    """Expected calibration error over bins of equal width."""
    bins = np.minimum((probabilities * n_bins).astype(int), n_bins - 1)
    return float(np.abs(np.bincount(bins, probabilities - is_target)).sum() / len(bins))


def share_in_top(is_target: Array, scores: Array, share: float) -> float:
    """The share of the targets that lie in the first `share` of the ranking."""
    top = np.argsort(-scores, kind="stable")[: max(round(share * len(scores)), 1)]
    return float(is_target[top].sum() / is_target.sum())
