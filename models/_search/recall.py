"""How many targets a review may have missed, by counting alone. No model is believed.

The ranking is cut at its best unreviewed image, so that whatever was missed lies below the cut.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from scipy.stats import hypergeom

RISK = 0.05  # for each of the two grounds, so that the better of them holds nine times in ten


class Cut(NamedTuple):
    """Counts of the searched images, and of the planted targets."""

    unreviewed: int
    found: int
    found_below: int
    reviewed_below: int
    planted: int
    planted_below: int
    sampled_below: int  # a random sample of the images below, all reviewed
    sampled_targets_below: int


def missed_by_planted(cut: Cut) -> int:
    """If planted targets are as hard as real ones, any target is as likely to be a planted one."""

    def chance(missed: int) -> float:
        targets, below = (
            cut.planted + cut.found + missed,
            cut.planted_below + cut.found_below + missed,
        )
        return float(hypergeom.cdf(cut.planted_below, targets, below, cut.planted))

    return _most(chance, cut.unreviewed) if cut.planted else cut.unreviewed


def missed_by_sample(cut: Cut) -> int:
    def chance(missed: int) -> float:
        images, targets = cut.reviewed_below + cut.unreviewed, cut.found_below + missed
        return float(hypergeom.cdf(cut.sampled_targets_below, images, targets, cut.sampled_below))

    return _most(chance, cut.unreviewed) if cut.sampled_below else cut.unreviewed


def _most(chance: Callable[[int], float], unreviewed: int) -> int:
    """The largest number missed that leaves what was seen a fair chance."""
    return bisect_left(range(1, unreviewed + 1), True, key=lambda missed: chance(missed) <= RISK)
