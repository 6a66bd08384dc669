"""Says how far a review has come: the targets left, and whether it may stop."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from .._prevalence.estimate import CONFIDENCE
from .._types import Array
from .ranking import Progress, Ranking
from .recall import RISK, Tally, missed_by_planted, missed_by_sample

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
    """Known images are neither found nor left. Skipped ones are left, and not in `n_images`."""

    n_images: int
    n_known: int
    n_reviewed: int
    n_targets_found: int
    expected_targets_left: float  # the sum of the unreviewed images' probabilities
    targets_left_interval: tuple[int, int]  # the model's 90% range
    can_tell: bool  # or else the interval is too wide for the expected number to mean much
    stopping: Stopping


def count_images(ranking: Ranking, marks: Array) -> dict[Progress, int]:
    """Count the images that stand at each kind of progress."""
    progress = ranking.progress(marks)
    return {kind: int(np.count_nonzero(progress == kind)) for kind in Progress}


def review(ranking: Ranking, marks: Array, stopping: Stopping) -> Review:
    """Count the images, and estimate the targets left among the unreviewed ones."""
    progress, counts = ranking.progress(marks), count_images(ranking, marks)
    rate, _, least, most = ranking.estimate
    chances = ranking.probability(np.flatnonzero(progress == Progress.OPEN))
    n_unsearched = counts[Progress.UNSEEN] + _count_skipped(ranking, progress)
    left = float(chances.sum()) + n_unsearched * rate
    variance = chances @ (1 - chances) + n_unsearched * rate * (1 - rate)
    luck = ndtri((1 + CONFIDENCE) / 2) * math.sqrt(variance)
    low, high = 0, len(chances) + n_unsearched
    if least is not None and most is not None:
        low = max(math.floor(left - math.hypot(left * (1 - least), luck)), low)
        high = min(math.ceil(left + math.hypot(left * (most - 1), luck)), high)
    n_images = len(progress) - counts[Progress.ABSENT] - counts[Progress.SKIPPED]
    n_found, can_tell = counts[Progress.FOUND], high + _FEW <= _TELLS_WITHIN * (low + _FEW)
    sizes = n_images, counts[Progress.KNOWN], n_found + counts[Progress.REJECTED], n_found
    return Review(*sizes, left, (low, high), can_tell, stopping)


def stopping_for(
    ranking: Ranking, marks: Array, recall: float, *, is_indexing: bool = False
) -> Stopping:
    """Bound the targets missed. Any image that is unseen or skipped may be one."""
    progress = ranking.progress(marks)
    tally, n_skipped = _tally(ranking, marks, progress), _count_skipped(ranking, progress)
    n_unseen = int(np.count_nonzero(progress == Progress.UNSEEN))
    missed, ground = (
        tally.unreviewed,
        None if tally.unreviewed + n_unseen + n_skipped else "complete",
    )
    if (bound := missed_by_planted(tally)) < missed:
        missed, ground = bound, "planted"
    if (bound := missed_by_sample(tally)) < missed:
        missed, ground = bound, "sample"
    missed += n_unseen + n_skipped
    at_least = tally.found / (tally.found + missed) if missed else 1.0
    if is_indexing:
        return Stopping(recall, False, 0.0, missed, None, "Go on: the folder is still being read.")
    if not (missed or np.any(progress >= Progress.REJECTED)):
        return Stopping(recall, False, 0.0, 0, None, "There are no images to search yet.")
    if reached := at_least >= recall:
        advice = f"You can stop: at least {math.floor(100 * at_least)}% of the targets are found."
    elif n_unseen:
        advice = f"Go on: {n_unseen:,} images are still to be shown."
    elif missed == n_skipped:
        advice = (
            f"{n_skipped:,} images could not be shown, and any of them may be a target: "
            "mend those files, or look at them elsewhere and mark them."
        )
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


def _count_skipped(ranking: Ranking, progress: Array) -> int:
    return int(np.count_nonzero((progress == Progress.SKIPPED) & (ranking.given != 1)))


def _tally(ranking: Ranking, marks: Array, progress: Array) -> Tally:
    is_open = progress == Progress.OPEN
    depth = ranking.score[is_open].max(initial=-np.inf)
    reviewed = np.flatnonzero(progress >= Progress.REJECTED)
    below = reviewed[ranking.score[reviewed] <= depth]
    # The sample is the shown images that come before the first open one in the random order. Why
    # each was reviewed does not matter.
    order = ranking.images.random_order
    drawn = order[: is_open[order].argmax() if is_open.any() else 0]
    sampled = below[np.isin(below, drawn) & (ranking.presentations[below] > 0)]
    # By their first showing, as repeats would make them easier to find than real targets.
    planted = (ranking.given == 1) & (marks != 0) & (ranking.scored > 0)
    counts = (
        is_open,
        marks[reviewed],
        marks[below],
        np.ones(len(below)),
        planted,
        ranking.first_showing_score[planted] <= depth,
        np.ones(len(sampled)),
        marks[sampled],
    )
    return Tally(*(int(np.count_nonzero(each)) for each in counts))
