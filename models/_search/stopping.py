"""Says how far a review has come: the targets left, and whether it may stop."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._types import Array
from .ranking import Progress, Ranking
from .recall import Tally, log_winnings, most_missed, probes_needed
from .targets_left import targets_left

_TELLS_WITHIN = 6.0  # an interval whose ends are further apart than this factor says little
_FEW = 2.0  # targets; added to both ends, as nobody minds the difference between none and one
_RANKED_ALIKE = "as hard to find as the real ones"
_SEEN_ALIKE = "as hard to spot at a glance as any that were missed"


@dataclass(frozen=True)
class Stopping:
    """A bound on what was missed that holds 19 times in 20, even if the models are wrong."""

    recall: float  # as asked for
    reached: bool
    recall_at_least: float
    missed_at_most: int
    ground: Literal["planted", "sample", "complete"] | None
    advice: str
    assumption: str | None = None  # that the bound rests on


@dataclass(frozen=True)
class Review:
    """Known images are neither found nor left. Skipped ones are left, and not in `n_images`."""

    n_images: int
    n_known: int
    n_reviewed: int
    n_targets_found: int
    expected_targets_left: float
    targets_left_interval: tuple[int, int]  # aims to hold the truth nine times in ten
    can_tell: bool  # or else the interval is too wide for the expected number to mean much
    stopping: Stopping


def count_images(ranking: Ranking, marks: Array) -> dict[Progress, int]:
    """Count the images that stand at each kind of progress."""
    progress = ranking.progress(marks)
    return {kind: int(np.count_nonzero(progress == kind)) for kind in Progress}


def review(ranking: Ranking, marks: Array, tally: Tally, stopping: Stopping) -> Review:
    """Count the images, and estimate the targets left among the unreviewed ones."""
    left, low, high = targets_left(ranking, marks, tally)
    high = min(high, stopping.missed_at_most)
    left, low = min(left, stopping.missed_at_most), min(low, high)
    n_known = int(np.count_nonzero(ranking.progress(marks) == Progress.KNOWN))
    n_images = tally.n_images + tally.n_unsure
    sizes = n_images + n_known, n_known, n_images - tally.n_unreviewed, tally.n_found
    return Review(*sizes, left, (low, high), high + _FEW <= _TELLS_WITHIN * (low + _FEW), stopping)


def stopping_for(tally: Tally, recall: float, *, is_indexing: bool = False) -> Stopping:
    """Bound the targets missed. Any image that is skipped may be one."""
    missed, assumption = most_missed(tally), None
    ground = None if tally.n_unreviewed + tally.n_skipped else "complete"
    if missed < tally.n_unreviewed:
        used = zip((_RANKED_ALIKE, _SEEN_ALIKE), log_winnings(tally, missed + 1)[1:], strict=True)
        alike = " and ".join(words for words, evidence in used if evidence > 0)
        ground = "planted" if alike else "sample"
        assumption = f"The bound assumes that the planted targets are {alike}." if alike else None
    missed += tally.n_skipped
    if is_indexing:
        return Stopping(recall, False, 0.0, missed, None, "Go on: the folder is still being read.")
    if not (missed or tally.n_images):
        return Stopping(recall, False, 0.0, 0, None, "There are no images to search yet.")
    at_least = tally.n_found / (tally.n_found + missed) if missed else 1.0
    advice = _advice(tally, recall, at_least, missed)
    return Stopping(recall, at_least >= recall, at_least, missed, ground, advice, assumption)


def _advice(tally: Tally, recall: float, at_least: float, missed: int) -> str:
    if at_least >= recall:
        return f"You can stop: at least {math.floor(100 * at_least)}% of the targets are found."
    if missed == tally.n_skipped and tally.n_unsure:
        return f"{tally.n_unsure:,} are marked as unsure, and any of them may be a target: decide."
    if missed == tally.n_skipped:
        return (
            f"{tally.n_skipped:,} images could not be shown, and any of them may be a target: "
            "mend those files, or look at them elsewhere and mark them."
        )
    if not tally.n_found and missed < tally.n_unreviewed:
        return f"Nothing has been found, and at most {missed:,} targets are left."
    if tally.n_unranked:
        return f"Go on: {tally.n_unranked:,} images are still to be shown."
    needed = probes_needed(recall, max(tally.n_found, 20))
    if needed and tally.n_probes >= needed and tally.n_probes_below:
        below = f"{tally.n_probes_below} of {tally.n_probes} planted targets"
        return f"Go on from the top: {below} lie further down."
    return (
        "Go on from the top until finds dry up, then review a random sample: "
        f"too few targets were planted to vouch for {recall:.0%} alone."
    )
