"""Bounds the targets that a search has missed, by counting alone. No model is believed.

To test "so many are missed", each ground bets against that at fair odds. If it were true, the
product of the winnings would reach 1 / RISK with a chance of RISK at most, however often it is
looked at (Waudby-Smith and Ramdas 2020, Confidence sequences for sampling without replacement).
A stake of s bets that only 1 - s times as many are missed.

Draws    Unreviewed images, drawn at random and reviewed. It assumes nothing
Probes   Planted targets that no pixel model learned from, and whether the review has passed them
Audit    The unreviewed images are flashed once more with fresh probes, and reviewed by that score
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from .._types import Array

RISK = 0.05
ENOUGH = -math.log(RISK)
STAKE, LEAST_STAKE = 0.88, 0.2  # the highest loses little if one or two targets turn up
# Some probes may lie far down, so each bet on them is split among several stakes.
_PROBE_STAKES, _PROBE_SHARES = np.array([0.97, 0.8, 0.5]), np.array([0.5, 0.35, 0.15])
FEWEST_PROBES = 5  # for the review to pass; fewer would add an assumption and next to no evidence

Draw = tuple[float, int, int, int]  # a row of `Draws`, without the image


class Draws(NamedTuple):
    """Random draws, each array (n_draws,), with the search as it stood when they were made."""

    image: Array = np.zeros(0, int)
    stake: Array = np.zeros(0)
    n_found: Array = np.zeros(0)
    n_unreviewed: Array = np.zeros(0)
    n_images: Array = np.zeros(0)

    def select(self, which: Array) -> "Draws":
        return Draws(*(column[which] for column in self))

    def chances(self, n_targets: Array | float, n_images: int) -> Array:
        """Give each one's chance of being a target, at the least if images have been added."""
        left = n_targets - (n_images - self.n_images).clip(0) - self.n_found
        return (left / self.n_unreviewed).clip(0, 1)


class Tally(NamedTuple):
    """All that a bound rests on. Skipped images, with the unsure, are apart from the rest."""

    n_images: int
    n_found: int
    n_unreviewed: int
    n_skipped: int
    draws: Draws
    is_hit: Array  # each draw
    n_probes: int = 0
    n_probes_below: int = 0  # the best unreviewed image
    n_unranked: int = 0  # of the unreviewed images, for which probes cannot speak
    n_audit_probes: int = 0
    n_audit_finds: int = 0  # found since they were flashed in the audit
    met_probe: Array = np.zeros(0, bool)  # of the targets met in the audit, in their order
    n_unsure: int = 0  # of the skipped


def log_winnings(tally: Tally, missed: int) -> tuple[float, float, float]:
    """Give the evidence against so many being missed: of the draws, the probes and the audit."""
    draws = tally.draws
    by_draws = draws.stake @ draws.chances(tally.n_found + missed, tally.n_images)
    by_draws += np.log1p(-draws.stake[tally.is_hit]).sum()
    by_probes = _by_probes(
        tally.n_probes, tally.n_probes_below, tally.n_found, missed - tally.n_unranked
    )
    is_probe, by_audit = tally.met_probe, 0.0
    if len(is_probe):
        probes = tally.n_audit_probes - (np.cumsum(is_probe) - is_probe)
        targets = missed + tally.n_audit_finds - (np.cumsum(~is_probe) - ~is_probe)
        stakes = _PROBE_STAKES[:, None]
        gains = gain_of_meeting(probes, targets, stakes) * np.where(is_probe, 1, 1 - stakes)
        by_audit = np.logaddexp.reduce(np.log(gains).sum(axis=1) + np.log(_PROBE_SHARES))
    return float(by_draws), by_probes, float(by_audit)


def gain_of_meeting(n_probes: Array | int, n_targets: Array | int, stake: Array | float) -> Array:
    """Give the winnings if the next one met is a probe, of so many probes and targets left."""
    return np.divide(n_probes + n_targets, n_probes + (1 - stake) * n_targets)


def most_missed(tally: Tally) -> int:
    """Give the largest number of unreviewed targets that the evidence does not rule out."""
    numbers = range(1, tally.n_unreviewed + 1)
    return bisect_left(numbers, True, key=lambda n: sum(log_winnings(tally, n)) >= ENOUGH)


def too_many(n_found: float, recall: float) -> int:
    """Give the fewest missed targets with which that recall is not reached."""
    return math.floor(n_found / recall - n_found + 1e-9) + 1


def probes_needed(recall: float, n_found: int) -> int | None:
    """Give how many probes vouch for that recall, once the review has passed them all."""
    missed, most = too_many(n_found, recall), 5000
    enough = bisect_left(
        range(most), True, key=lambda n: _by_probes(n, 0, n_found, missed) >= ENOUGH
    )
    return max(enough, FEWEST_PROBES) if enough < most else None


def _by_probes(n_probes: int, n_below: int, n_found: int, missed: int) -> float:
    """If probes are like the real targets, the number among the missed is beta-binomial."""
    if not n_probes or missed <= 0:
        return 0.0

    def log_chance(left: Array | float) -> Array:
        passed = n_found + 1 + missed - left
        return betaln(left + n_below, passed + n_probes - n_below) - betaln(left, passed)

    mixed = np.logaddexp.reduce(log_chance((1 - _PROBE_STAKES) * missed) + np.log(_PROBE_SHARES))
    return float(mixed - log_chance(missed))
