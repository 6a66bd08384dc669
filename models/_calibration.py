"""Converts a detector's raw log ratio to a calibrated score and a probability."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ._types import Array

MAX_SCORE = 20.0
DEFAULT_RATE = 0.02
_MIN_SLOPE = 0.2  # calibration rescales a ranking; reversing one is the detector's business


@dataclass(frozen=True)
class Calibration:
    """score = slope * raw + offset, and the share of images that are targets."""

    slope: float = 1.0
    offset: float = 0.0
    target_rate: float = DEFAULT_RATE

    @property
    def prior_log_odds(self) -> float:
        return math.log(self.target_rate / (1 - self.target_rate))

    def score(self, raw: float) -> float:
        return min(max(self.slope * raw + self.offset, -MAX_SCORE), MAX_SCORE)

    def scores(self, raw: Array) -> Array:
        """The calibrated scores of an array. `score` is several times faster for one value."""
        return np.clip(self.slope * raw + self.offset, -MAX_SCORE, MAX_SCORE)

    def probability(self, score: float) -> float:
        """The probability of a target, given a score, by Bayes' rule."""
        return 1 / (1 + math.exp(min(-score - self.prior_log_odds, 700.0)))


def fit_logistic(raw: Array, labels: Array, centre: Array, spread: Array) -> tuple[float, float]:
    """Slope and intercept under a Gaussian prior, by Newton steps of bounded length."""
    design = np.column_stack([raw, np.ones(len(raw))])
    line = centre
    for _ in range(30):
        fitted = expit(design @ line)
        gradient = design.T @ (labels - fitted) - (line - centre) / spread**2
        curvature = (design.T * fitted * (1 - fitted)) @ design + np.diag(spread**-2)
        step = np.linalg.solve(curvature, gradient)
        if line[0] + step[0] < _MIN_SLOPE:
            step = np.array([_MIN_SLOPE - line[0], gradient[1] / curvature[1, 1]])
        line = line + step / max(1.0, 3 * abs(step[0]), abs(step[1]))
        if np.abs(step).max() < 1e-3:
            break
    return float(line[0]), float(line[1])
