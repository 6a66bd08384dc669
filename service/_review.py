"""How far a review has come: the targets left, and whether it may stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtri

from ..models import CONFIDENCE, RISK, Tally, missed_by_planted, missed_by_sample

_TELLS_WITHIN = 6.0  # an interval whose ends are further apart than this factor says little
_FEW = 2.0  # targets; added to both ends, as nobody minds the difference between none and one


@dataclass(frozen=True)
class Stopping:
    """A bound on what was missed that holds nine times in ten, even if the model is wrong."""

    recall: float  # as asked for
    reached: bool
    recall_at_least: float
    missed_at_most: int
    ground: Literal["planted", "sample", "complete"] | None
    advice: str


@dataclass(frozen=True)
class Review:
    """Known images are neither found nor left."""

    n_images: int
    n_known: int
    n_reviewed: int
    n_targets_found: int
    expected_targets_left: float  # the sum of the unreviewed images' probabilities
    targets_left_interval: tuple[int, int]  # holds the truth nine times in ten, by the model
    can_tell: bool  # or else the interval is too wide for the expected number to mean much
    stopping: Stopping


def review_from(
    sizes: tuple[int, int, int],
    tally: Tally,
    chances: Sequence[tuple[int, float]],
    left_range: tuple[float | None, float | None],
    recall: float,
    n_unseen: int = 0,
) -> Review:
    """`sizes` are its first three fields. `chances` count the unreviewed images by probability.

    `left_range` is the doubt about the expected number, as multiples of it.
    """
    left = sum(count * p for count, p in chances)
    luck = ndtri((1 + CONFIDENCE) / 2) * math.sqrt(sum(n * p * (1 - p) for n, p in chances))
    (least, most), low, high = left_range, 0, tally.unreviewed + n_unseen
    if least is not None and most is not None:
        low = max(math.floor(left - math.hypot(left * (1 - least), luck)), low)
        high = min(math.ceil(left + math.hypot(left * (most - 1), luck)), high)
    can_tell = high + _FEW <= _TELLS_WITHIN * (low + _FEW)
    stopping, (n_images, n_known, n_reviewed) = _stopping(tally, recall, n_unseen), sizes
    return Review(n_images, n_known, n_reviewed, tally.found, left, (low, high), can_tell, stopping)


def _stopping(tally: Tally, recall: float, n_unseen: int) -> Stopping:
    missed, ground = tally.unreviewed, None if tally.unreviewed + n_unseen else "complete"
    if (bound := missed_by_planted(tally)) < missed:
        missed, ground = bound, "planted"
    if (bound := missed_by_sample(tally)) < missed:
        missed, ground = bound, "sample"
    missed += n_unseen  # any of them may be a target
    at_least = tally.found / (tally.found + missed) if missed else 1.0
    if reached := at_least >= recall:
        advice = f"You can stop: at least {math.floor(100 * at_least)}% of the targets are found."
    elif n_unseen:
        advice = f"Go on: {n_unseen:,} images are still to be shown."
    elif recall**tally.planted <= RISK:  # or passing all of them would not be enough
        advice = (
            f"Go on from the top: {tally.planted_below} of {tally.planted} planted targets "
            "lie further down."
        )
    else:
        advice = (
            "Go on from the top until finds dry up, then review a random sample: "
            f"too few targets were planted to vouch for {recall:.0%}."
        )
    return Stopping(recall, reached, at_least, missed, ground, advice)
