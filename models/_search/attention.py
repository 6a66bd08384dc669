"""What the scores of planted targets say of an analyst: ready to begin, or in need of a break."""

import numpy as np

from .._metrics import auc
from .._types import Array

_WINDOW = 20  # planted targets
_GOOD_AUC = 0.8
_PATIENCE = 100  # past so many, calibrating for longer gains little
_FALL = 2.5  # standard errors


def is_calibrated(planted: Array, others: Array) -> bool:
    """Tell whether planted targets stand out, by published scores, which never saw their labels."""
    if len(planted) < _WINDOW or not len(others):
        return False
    scores = np.concatenate([planted[-_WINDOW:], others])
    return len(planted) >= _PATIENCE or auc(np.arange(len(scores)) < _WINDOW, scores) >= _GOOD_AUC


def is_fading(planted: Array) -> bool:
    """Tell whether the latest planted targets score lower. Scores are in time order."""
    earlier, recent = planted[: -_WINDOW // 2], planted[-_WINDOW // 2 :]
    if len(earlier) < _WINDOW:
        return False
    error = earlier.std(ddof=1) * np.sqrt(1 / len(earlier) + 1 / len(recent))
    return bool(earlier.mean() - recent.mean() > _FALL * error)
