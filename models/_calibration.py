"""From a detector's raw log ratio to a score and a probability that mean what they say."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, softmax

from ._types import Array

MAX_SCORE = 20.0
DEFAULT_RATE = 0.02
_MIN_SLOPE = 0.2  # calibration rescales a ranking; reversing one is the detector's business
_LINE_SD = 0.3  # how far slope and offset are expected to lie from one and zero
_LOG_RATE_SD = 0.5  # how far the rate lies from the usual one, in most sessions
_ANY_RATE = 0.6  # the share of sessions in which it may be anything
_UNEVENNESS = 1.5  # responses vary in size, so their mean cube exceeds the cube of their mean
_SKEW_ERROR = 0.3  # relative: the separation is only the scorer's expectation
_PRIOR_IMAGES = 20.0  # what the usual rate is worth beside labels
_RATES = np.geomspace(1e-4, 0.3, 80)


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

    def probability(self, score: float) -> float:
        """Bayes' rule. Independent showings of one image add their scores first."""
        return 1 / (1 + math.exp(min(-score - self.prior_log_odds, 700.0)))


def rate_from_skew(deviates: Array, separations: Array, usual: float) -> tuple[float, float]:
    """The target rate without labels, and the standard deviation of its logarithm.

    Rare targets, `separations` standard deviations up, give the scores a third moment of
    p (1 - p) (1 - 2p) separation^3. Noise is symmetric, however heavy its tails, so a session
    without targets drives the estimate towards zero.
    """
    near = softmax(-0.5 * (np.log(_RATES / usual) / _LOG_RATE_SD) ** 2)
    log_posterior = np.log((1 - _ANY_RATE) * near + _ANY_RATE / len(_RATES))
    if len(deviates) >= 50 and deviates.std() > 0:
        z = (deviates - deviates.mean()) / deviates.std()
        hermite = z**3 - 3 * z
        cube = _UNEVENNESS * np.mean(separations**3) / deviates.std() ** 3
        expected = _RATES * (1 - _RATES) * (1 - 2 * _RATES) * cube
        variance = max(hermite.var(), 6) / len(z) + (_SKEW_ERROR * expected) ** 2
        log_posterior -= 0.5 * ((hermite.mean() - expected) ** 2 / variance + np.log(variance))
    posterior = softmax(log_posterior)
    mean = posterior @ np.log(_RATES)
    # The expected rate suits a weak responder better, but finds 1% targets where there are none.
    median = np.interp(0.5, np.cumsum(posterior), _RATES)
    return float(median), math.sqrt(posterior @ (np.log(_RATES) - mean) ** 2)


def calibrate(raw: Array, labels: Array, rate: float, log_rate_sd: float) -> Calibration:
    """The most probable calibration, given raw scores made before their labels were known.

    `labels` is 0 or 1 where known, a probability where inferred, and NaN elsewhere. The fit is of
    P(label | raw), so choosing what to label by its score does not bias it.
    """
    certain = (labels == 0) | (labels == 1)
    if not certain.any():
        return Calibration(target_rate=rate)
    slope, intercept = fit_logistic(
        raw[certain],
        labels[certain],
        centre=np.array([1.0, logit(rate)]),
        spread=np.array([_LINE_SD, math.hypot(_LINE_SD, log_rate_sd)]),
    )
    n_targets = np.where(np.isnan(labels), expit(slope * raw + intercept), labels).sum()
    rate = float((n_targets + _PRIOR_IMAGES * rate) / (len(raw) + _PRIOR_IMAGES))
    return Calibration(slope, intercept - float(logit(rate)), rate)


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
