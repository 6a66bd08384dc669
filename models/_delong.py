"""DeLong, DeLong and Clarke-Pearson's variance of an AUC, and of the difference between two.

It takes images to be independent. Overlapping epochs are not quite, so intervals run narrow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ._types import Array

_Z_95 = 1.96


class Estimate(NamedTuple):
    value: float
    variance: float

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        reach = _Z_95 * math.sqrt(self.variance)
        return self.value - reach, self.value + reach

    @property
    def p_value(self) -> float:
        """The two-sided p-value against zero."""
        if not self.variance:
            return float(self.value == 0)
        return float(2 * ndtr(-abs(self.value) / math.sqrt(self.variance)))


def auc_estimate(is_target: Array, scores: Array) -> Estimate:
    """The AUC and its variance. It needs two images of each class."""
    return _estimate(*_placements(is_target, scores))


def auc_difference(is_target: Array, first: Array, second: Array) -> Estimate:
    """The first's AUC less the second's, on the same images."""
    one, other = _placements(is_target, first), _placements(is_target, second)
    return _estimate(one[0] - other[0], one[1] - other[1])


def mean_of(estimates: Sequence[Estimate]) -> Estimate:
    """The mean of estimates that come from separate images."""
    values, variances = np.transpose(estimates)
    return Estimate(float(values.mean()), float(variances.sum()) / len(estimates) ** 2)


def _placements(is_target: Array, scores: Array) -> tuple[Array, Array]:
    """For each target the share of others below it, and for each other the share above."""
    targets, others = scores[is_target], scores[~is_target]
    return _share_below(targets, others), 1 - _share_below(others, targets)


def _share_below(values: Array, among: Array) -> Array:
    ordered = np.sort(among)
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return below / 2 / len(among)


def _estimate(of_targets: Array, of_others: Array) -> Estimate:
    variance = of_targets.var(ddof=1) / len(of_targets) + of_others.var(ddof=1) / len(of_others)
    return Estimate(float(of_targets.mean()), float(variance))
