"""Fuses an image's showings, which are neither equally good nor independent, into one score.

Showing j has the log-likelihood ratio s = d z - d^2 / 2, where d separates that person's classes
and z is a standard normal, moved by d for a target. What makes an image stand out does so again,
so the z of two showings correlate.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._types import Array

_PRIOR_PAIRS = 30.0
_PAIRED = 4  # of an image's showings, so that no image counts for too much


class Shown(NamedTuple):
    """A search's showings in time order, each array (n_showings,)."""

    image: Array  # an index
    person: Array  # an index
    score: Array  # by the latest model, with the presses; 0 if there is no evidence
    first_score: Array  # as published; NaN if it was not scored
    separation: Array  # d; 0 if it was not scored
    label: Array  # the class that came with it, or NaN

    def select(self, which: Array) -> "Shown":
        return Shown(*(column[which] for column in self))


class Correlation(NamedTuple):
    """Between the noise of two showings of one image. The defaults are the prior guess."""

    same_person: float = 0.3
    other_person: float = 0.1


INDEPENDENT = Correlation(0.0, 0.0)


def fuse(shown: Shown, n_images: int, correlation: Correlation) -> Array:
    """Give each image's log-likelihood ratio: its scores' sum, discounted for their correlation."""
    n_people = shown.person.max(initial=0) + 1
    pairs, pair = np.unique(shown.image * n_people + shown.person, return_inverse=True)
    alone = np.bincount(shown.image, shown.separation**2, n_images)
    within = np.bincount(pairs // n_people, np.bincount(pair, shown.separation) ** 2, n_images)
    variance = alone + correlation.same_person * (within - alone)
    variance += correlation.other_person * (
        np.bincount(shown.image, shown.separation, n_images) ** 2 - within
    )
    discount = np.divide(alone, variance, out=np.ones(n_images), where=variance > 0)
    return np.bincount(shown.image, shown.score, n_images) * discount


def added_information(n_scored: Array) -> Array:
    """Give what one more showing to the same person is usually worth, as a share of the first."""
    before, after = (
        n / (1 + Correlation().same_person * (n - 1)) for n in (n_scored, n_scored + 1)
    )
    return after - before


def learn_correlation(shown: Shown, target_rate: float) -> Correlation:
    """Estimate the correlation by regressing each image's later showings on its earlier ones.

    That holds even though images are shown again because of their earlier scores.
    """
    shown = shown.select(shown.separation > 0)
    image, person, score, _, d, _ = shown.select(np.argsort(shown.image, kind="stable"))
    turn = np.arange(len(image)) - np.searchsorted(image, image)
    products, squares = _PRIOR_PAIRS * np.array(Correlation()), np.full(2, _PRIOR_PAIRS)
    for lag in range(1, _PAIRED):
        later = np.flatnonzero((turn >= lag) & (turn < _PAIRED))
        chance = expit(score[later - lag] + logit(target_rate))
        x, y = (score[at] / d[at] + (0.5 - chance) * d[at] for at in (later - lag, later))
        is_other = person[later] != person[later - lag]
        products += np.bincount(is_other, x * y, 2)
        squares += np.bincount(is_other, x**2, 2)
    return Correlation(*np.clip(products / squares, 0, 1).tolist())
