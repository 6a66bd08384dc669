"""Measures an analyst's pace and skill, and the finds that a second of flashing would yield."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._types import Array
from .fusion import Shown

USUAL_REVIEW_S = 1.5
MOST_DENSE = 0.1  # the share of targets in a block; denser ones mask each other
_THRESHOLDS = np.linspace(-0.5, 4, 19)  # in standard deviations of a non-target's score
# A new person's scores start poor and improve, so they are given a few blocks to show their skill.
_USUAL_SEPARATION, _PRIOR_SHOWINGS, _PRIOR_TARGETS = 1.5, 1000, 25
_RECENT_TARGETS, _RECENT_REVIEWS = 100, 100
_PRIOR_REVIEWS = 3
_LONGEST_REVIEW_S = 30.0  # anything longer was an interruption


class Analyst(NamedTuple):
    """Someone's pace and skill."""

    review_s: float = USUAL_REVIEW_S
    showing_s: float = 0.1
    rest_s: float = 10.0  # for each block
    block_size: int = 200
    separation: float = 0.0  # between targets and others, in one showing; 0 with no EEG

    @property
    def flash_s(self) -> float:
        return self.showing_s + self.rest_s / self.block_size


def review_pace_s(seconds: list[float]) -> float:
    """Give how long a review takes, from the latest ones in time order."""
    recent = np.minimum(seconds[-_RECENT_REVIEWS:], _LONGEST_REVIEW_S)
    return float(recent.sum() + _PRIOR_REVIEWS * USUAL_REVIEW_S) / (len(recent) + _PRIOR_REVIEWS)


def measure_separation(shown: Shown) -> float:
    """Give how far a session's targets stand out: mostly the known ones, as no score chose them."""
    _, _, score, _, apart, label = shown.select(np.isfinite(shown.first_score))
    expected = (_PRIOR_SHOWINGS * _USUAL_SEPARATION + apart.sum()) / (_PRIOR_SHOWINGS + len(apart))
    known, others = score[label == 1][-_RECENT_TARGETS:], score[label != 1]
    if len(others) < 2 or others.std() == 0:
        return float(expected)
    worth = len(known) / (len(known) + _PRIOR_TARGETS)  # as the model is still learning from them
    total = worth * ((known - others.mean()) / others.std()).clip(-3, 6).sum()
    return max(float(total + _PRIOR_TARGETS * expected) / (worth * len(known) + _PRIOR_TARGETS), 0)


def flash_yield(chances: Array, separations: Array, analyst: Analyst) -> tuple[Array, Array]:
    """Give each image's finds and seconds, if it is flashed and reviewed only if it scores well.

    Each has the threshold that gives it the most finds a second.
    """
    finds = chances[:, None] * ndtr(separations[:, None] - _THRESHOLDS)
    reviews = finds + (1 - chances[:, None]) * ndtr(-_THRESHOLDS)
    seconds = analyst.showing_s + analyst.review_s * reviews
    best = np.arange(len(chances)), np.argmax(finds / seconds, axis=1)
    return finds[best], seconds[best]
