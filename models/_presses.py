"""Which image a button press was meant for."""

import numpy as np
from scipy.special import softmax

from ._types import Array

FASTEST_S = 0.15
SLOWEST_S = 2.5
_LOG_SPREAD = 0.3  # of reaction times, which are close to log-normal
_TRUE_PRESSES = 0.95
_EEG_WEIGHT = 0.5  # tempered, or a wrong model would pick the images that agree with it


def attribute_press(delays_s: Array, scores: Array, median_s: float) -> Array:
    """The probability that each image, shown `delays_s` before the press, was its target."""
    log_density = -0.5 * (np.log(delays_s / median_s) / _LOG_SPREAD) ** 2 - np.log(delays_s)
    stray = -4.0  # a press that is far from every image's likely moment belongs to none
    return _TRUE_PRESSES * softmax(np.append(log_density + _EEG_WEIGHT * scores, stray))[:-1]
