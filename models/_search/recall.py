"""How many targets a review may have missed, by counting alone. No model is believed.

The ranking is cut at its best unreviewed image, so that whatever was missed lies below the cut.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from scipy.stats import hypergeom

RISK = 0.05  # for each of the two grounds, so that the better of them holds nine times in ten


class Tally(NamedTuple):
    """Counts of the searched images, and of the planted targets."""

    unreviewed: int
    found: int
    found_below: int
    reviewed_below: int
    planted: int
    planted_below: int
    sampled_below: int  # a random sample of the images below, all reviewed
    sampled_targets_below: int


def missed_by_planted(tally: Tally) -> int:
    """Bound the targets missed, assuming that planted targets are as hard as real ones."""

    def chance(missed: int) -> float:
        targets, below = (
            tally.planted + tally.found + missed,
            tally.planted_below + tally.found_below + missed,
        )
        return float(hypergeom.cdf(tally.planted_below, targets, below, tally.planted))

    return _most(chance, tally.unreviewed) if tally.planted else tally.unreviewed


def missed_by_sample(tally: Tally) -> int:
    def chance(missed: int) -> float:
        images, targets = tally.reviewed_below + tally.unreviewed, tally.found_below + missed
        return float(
            hypergeom.cdf(tally.sampled_targets_below, images, targets, tally.sampled_below)
        )

    return _most(chance, tally.unreviewed) if tally.sampled_below else tally.unreviewed


def _most(chance: Callable[[int], float], unreviewed: int) -> int:
    """Give the largest number missed under which what was seen has a chance above RISK."""
    return bisect_left(range(1, unreviewed + 1), True, key=lambda missed: chance(missed) <= RISK)
