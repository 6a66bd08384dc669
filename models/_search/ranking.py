"""Ranks all of a search's images, shown or not, as arrays over a dense index.

Marks are kept apart, as an array with 1, 0, UNSURE or UNMARKED for each image, so that a new mark
counts at once and with no new ranking.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._calibration import DEFAULT_RATE
from .._types import Array
from .fusion import Correlation, Shown, fuse, learn_correlation
from .pixel_odds import PixelOdds
from .recall import FEWEST_PROBES

UNMARKED, UNSURE = -1, -2
_ENOUGH_EXAMPLES, _MOST_EXAMPLES = 5, 20  # a third of the planted targets, and then a tenth
_UNSEEN_SHARE = 0.1  # of the targets evoke nothing, however often they are shown
_MOST_EVIDENCE = 6.0  # so that no artefact decides


class Role(IntEnum):
    """Why an image belongs to its search. The values are stored."""

    SHOWN = 0  # it is in no folder, but a presenter showed it
    SEARCHED = 1
    PLANTED = 2
    REPLACED = 3  # its file has other content now
    EXAMPLE = 4  # a known target that was given on the page, and is never a probe


class Progress(IntEnum):
    """Where an image stands. Each is in exactly one of these."""

    ABSENT = 0  # no longer part of the search
    KNOWN = 1  # its class came with it
    SKIPPED = 2  # it cannot be shown
    UNSURE = 3  # its reviewer could not tell, so like those it may be a missed target
    UNSEEN = 4  # no showing of it has been scored
    OPEN = 5  # shown, and not reviewed
    REJECTED = 6
    FOUND = 7


class Images(NamedTuple):
    """A search's images, each array (n_images,)."""

    role: Array
    has_problem: Array
    is_generated: Array  # its id was made up, so no presenter can show it again
    random_order: Array  # a permutation, in which no two images ever change places
    other_order: Array  # another, for all but samples, which must owe nothing to what was shown


class SessionEstimate(NamedTuple):
    """What one session's own scores say of the targets."""

    target_rate: float = DEFAULT_RATE
    separation: float | None = None
    left_low: float | None = None  # the range of the targets left, as multiples of those expected
    left_high: float | None = None


class Audit(NamedTuple):
    """A pass in which the unreviewed images are flashed once more, each array (n_images,)."""

    score: Array  # of its first showing in the audit, as published; NaN until then
    was_shown: Array  # before the audit


@dataclass(frozen=True)
class Ranking:
    """What showings and pixels say of the images. It is never changed. Arrays are (n_images,)."""

    images: Images
    estimate: SessionEstimate  # with the target rate among these images
    order: Array  # the most probable first
    score: Array  # of the showings alone
    first_score: Array  # the sum as published
    first_showing_score: Array
    presentations: Array
    scored: Array
    last_showing: Array  # an index, or -1
    given: Array  # the class that came with it, or UNMARKED
    unmarked_progress: Array
    merit: Array  # what `order` goes by: the score, or with pixels the log odds
    is_probe: Array  # a known target that no model of the pixels may learn from
    audit: Audit | None
    pixels: PixelOdds | None = None

    def log_odds(self, which: Array) -> Array:
        return self.merit[which] + (0 if self.pixels else logit(self.estimate.target_rate))

    def probability(self, which: Array) -> Array:
        return expit(self.log_odds(which))

    def progress(self, marks: Array, which: Array | slice = slice(None)) -> Array:
        progress, mark = self.unmarked_progress[which].copy(), marks[which]
        marked = np.flatnonzero(mark != UNMARKED)
        given, role = self.given[which][marked], self.images.role[which][marked]
        marked = marked[(given == UNMARKED) & (role != Role.REPLACED)]
        mark = mark[marked]
        progress[marked] = np.where(mark == UNSURE, Progress.UNSURE, Progress.REJECTED + mark)
        return progress

    def is_ranked(self, progress: Array) -> Array:
        """Tell the unreviewed images of which something is known: their pixels, or a showing."""
        return is_unreviewed(progress) if self.pixels else progress == Progress.OPEN

    def holds_unseen(self, *, can_flash: bool) -> bool:
        """Tell whether unseen images are reviewed: pixels rank them, or nothing can flash them."""
        return self.pixels is not None or not can_flash


def is_planted(role: Array) -> Array:
    # With an enum rather than its value, NumPy would widen the whole array.
    return (role == Role.PLANTED.value) | (role == Role.EXAMPLE.value)


def is_unreviewed(progress: Array) -> Array:
    return (progress == Progress.UNSEEN) | (progress == Progress.OPEN)


def rank(
    images: Images,
    shown: Shown,
    estimate: SessionEstimate,
    correlation: Correlation | None = None,
    audit_from: int | None = None,
) -> Ranking:
    """Fuse the showings and order the images. Without a `correlation`, it is learned from them.

    `audit_from` is the first showing of the audit, if there is one.
    """
    role, n_images, is_scored = images.role, len(images.role), np.isfinite(shown.first_score)
    given = np.where(is_planted(role), 1, UNMARKED).astype(np.int8)
    # Only a reviewer can say what an image of the searched folder is.
    says = np.isfinite(shown.label) & (role[shown.image] == Role.SHOWN)
    given[shown.image[says]] = shown.label[says]
    if correlation is None:
        searched = shown.select(given[shown.image] == UNMARKED)
        correlation = learn_correlation(searched, estimate.target_rate)
    score = fuse(shown, n_images, correlation)
    presentations = np.bincount(shown.image, minlength=n_images)
    scored = np.bincount(shown.image[is_scored], minlength=n_images)
    first_showing_score, last_showing = np.zeros(n_images), np.full(n_images, -1)
    first_showing_score[shown.image[is_scored][::-1]] = shown.score[is_scored][::-1]
    last_showing[shown.image] = np.arange(len(shown.image))
    conditions = {
        Progress.ABSENT: (role == Role.REPLACED) | ((role == Role.SHOWN) & (presentations == 0)),
        Progress.SKIPPED: images.has_problem & ((given == UNMARKED) | (scored == 0)),
        Progress.KNOWN: given != UNMARKED,
        # One that is in no folder may never be shown again, so it must be left to review.
        Progress.OPEN: (scored > 0) | (role == Role.SHOWN),
    }
    progress = np.select([*conditions.values()], [*conditions], Progress.UNSEEN).astype(np.int8)
    first_score = np.bincount(shown.image[is_scored], shown.first_score[is_scored], n_images)
    planted = images.random_order[(role == Role.PLANTED.value)[images.random_order]]
    is_probe = (given == 1) & (role != Role.EXAMPLE.value)
    is_probe[planted[: count_examples(len(planted))]] = False
    audit = None if audit_from is None else _audit(shown, audit_from, n_images)
    columns = score, first_score, first_showing_score, presentations, scored, last_showing
    return Ranking(
        images,
        estimate,
        _order_by(score, images),
        *columns,
        given,
        progress,
        score,
        is_probe,
        audit,
    )


def with_pixels(ranking: Ranking, pixels: PixelOdds) -> Ranking:
    """Order the images by their pixels and their showings together."""
    n_newer = len(ranking.score) - len(pixels.log_odds)
    merit = np.pad(pixels.log_odds, (0, n_newer), constant_values=logit(pixels.target_rate))
    merit += eeg_evidence(ranking.score)
    order = _order_by(merit, ranking.images)
    estimate = SessionEstimate(pixels.target_rate, None, pixels.left_low, pixels.left_high)
    return replace(ranking, estimate=estimate, order=order, merit=merit, pixels=pixels)


def count_examples(n_planted: int) -> int:
    """Give how many planted targets the models learn from. The rest are probes.

    Of ten, two more examples would save seconds at the start, and cost minutes at the stop.
    """
    count = max(min(round(n_planted / 3), _ENOUGH_EXAMPLES), min(n_planted // 10, _MOST_EXAMPLES))
    return count if n_planted - count >= FEWEST_PROBES else n_planted


def eeg_evidence(score: Array) -> Array:
    """Bound fused scores, so that no glance rules an image in or out against its pixels."""
    evidence, shown = np.zeros(len(score)), np.flatnonzero(score)
    ratio = np.exp(np.minimum(score[shown], _MOST_EVIDENCE))
    evidence[shown] = np.log(_UNSEEN_SHARE + (1 - _UNSEEN_SHARE) * ratio)
    return evidence


def share_visible(score: Array) -> Array:
    """Give the chance that a target with that score evokes a response, over that of any target."""
    return expit(score - logit(_UNSEEN_SHARE)) / (1 - _UNSEEN_SHARE)


def _order_by(merit: Array, images: Images) -> Array:
    """Give the best first, and equals at random."""
    return images.other_order[np.argsort(-merit[images.other_order], kind="stable")]


def _audit(shown: Shown, first: int, n_images: int) -> Audit:
    is_scored, audit = (
        np.isfinite(shown.first_score),
        Audit(np.full(n_images, np.nan), np.zeros(n_images, bool)),
    )
    audit.was_shown[shown.image[:first][is_scored[:first]]] = True
    since = first + np.flatnonzero(is_scored[first:])[::-1]
    audit.score[shown.image[since]] = shown.first_score[since]
    return audit


def pool(estimates: list[SessionEstimate], n_showings: Array) -> SessionEstimate:
    """Average sessions' estimates, each by its showings and the square of its separation."""
    rows = [
        (count * (0.01 + (1 if apart is None else apart**2)), rate, low, high)
        for (rate, apart, low, high), count in zip(estimates, n_showings, strict=True)
        if count and low is not None
    ]
    if not rows:
        return SessionEstimate()
    table = np.array(rows)
    rate, low, high = np.average(table[:, 1:], axis=0, weights=table[:, 0]).tolist()
    return SessionEstimate(rate, None, low, high)


def rate_among_images(ranking: Ranking, marks: Array) -> float:
    """Correct the target rate among showings for likely targets being shown more often."""
    seen = np.flatnonzero(ranking.scored)
    seen = seen[ranking.progress(marks, seen) >= Progress.OPEN]
    score, scored, mark = ranking.score[seen], ranking.scored[seen], marks[seen]
    rate = among_showings = ranking.estimate.target_rate
    for _ in range(3 if len(seen) else 0):
        chance = np.where(mark == UNMARKED, expit(score + logit(rate)), mark) + 1e-9
        rate = min(among_showings * chance.mean() / np.average(chance, weights=scored), 0.5)
    return float(rate)
