"""Chooses which images to show or review next, and arranges them in a block."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from .._calibration import DEFAULT_RATE
from .._types import Array
from .fusion import added_information
from .ranking import Progress, Ranking, is_unreviewed

MOST_SHOWINGS = 4
_GOLDEN = (5**0.5 - 1) / 2

Filter = Callable[[Array], Array]  # which of these indices are wanted
ReviewOrder = Literal["top", "sample"]


def first_of(order: Array, is_wanted: Filter, limit: int) -> Array:
    """Give the first `limit` wanted indices, looking at little more of `order` than it must."""
    found, start = order[:0], 0
    while len(found) < limit and start < len(order):
        some = order[start : (start := 4 * start + 1024)]
        found = np.concatenate([found, some[is_wanted(some)]])
    return found[:limit]


def to_review(
    ranking: Ranking,
    marks: Array,
    order: ReviewOrder,
    limit: int,
    taken: Sequence[int] = (),
    *,
    with_unseen: bool = False,
) -> Array:
    """Give the next unreviewed images: the most probable, or the next of a random sample."""
    candidates = ranking.order if order == "top" else ranking.images.random_order
    wanted = [Progress.OPEN, *[Progress.UNSEEN] * with_unseen]
    return first_of(candidates, _standing_at(wanted, ranking, marks, taken), limit)


def to_show(ranking: Ranking, marks: Array, limit: int, taken: Sequence[int] = ()) -> Array:
    """Give unseen images at random, then those that another showing would help most."""
    is_unseen = _standing_at([Progress.UNSEEN], ranking, marks, taken)
    if len(unseen := first_of(ranking.images.other_order, is_unseen, limit)) == limit:
        return unseen
    again = np.flatnonzero((ranking.scored < MOST_SHOWINGS) & ~ranking.images.is_generated)
    again = again[_standing_at([Progress.OPEN], ranking, marks, taken)(again)]
    priority = reshow_priority(ranking.score[again], ranking.scored[again])
    return np.concatenate([unseen, again[_smallest(-priority, limit - len(unseen))]])


def reshow_priority(score: Array, n_scored: Array) -> Array:
    """Give an image's uncertainty times the information that one more showing would add."""
    chance = expit(score + logit(DEFAULT_RATE))
    return added_information(n_scored) * chance * (1 - chance)


def in_doubt(ranking: Ranking, marks: Array, limit: int, max_showings: int) -> Array:
    """Give the shown, unreviewed images that are nearest to even odds."""
    shown = np.flatnonzero((ranking.presentations > 0) & (ranking.presentations < max_showings))
    shown = shown[is_unreviewed(ranking.progress(marks, shown))]
    return shown[_smallest(np.abs(ranking.log_odds(shown)), limit)]


def arrange(
    scores: Array, n_planted: int, gap: int, random: np.random.Generator
) -> list[int | None]:
    """Order a block: indices into `scores`, and None where a planted target goes.

    Likely targets lie far apart. Planted ones are at least `gap` apart, at no regular beat.
    """
    spread = np.argsort((np.arange(len(scores)) * _GOLDEN + 0.5) % 1)
    places: list[int | None] = np.argsort(-scores, kind="stable")[spread].tolist()
    slack = len(places) - (gap - 1) * n_planted
    offsets = sorted(random.integers(0, slack + 1, n_planted).tolist())
    for number, offset in enumerate(offsets, start=1):
        places.insert(offset + number * gap - 1, None)
    return places


def _standing_at(
    wanted: list[Progress], ranking: Ranking, marks: Array, taken: Sequence[int]
) -> Filter:
    return lambda some: np.isin(ranking.progress(marks, some), wanted) & ~np.isin(some, taken)


def _smallest(values: Array, limit: int) -> Array:
    some = np.argpartition(values, limit)[:limit] if limit < len(values) else np.arange(len(values))
    return some[np.argsort(values[some], kind="stable")]
