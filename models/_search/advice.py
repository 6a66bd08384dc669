"""Chooses a block by what it would yield, and says whether to flash it, to review or to sample."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._types import Array
from .fusion import added_information
from .plan import Step, is_check_due
from .policy import MOST_SHOWINGS, first_of, to_review, to_show
from .ranking import Progress, Ranking, Role, is_planted, is_unreviewed, share_visible
from .recall import Tally
from .tally import left_to_audit
from .yields import MOST_DENSE, Analyst, flash_yield

_SHORTEST_REVIEW_S = 15.0  # of a spell of reviewing, so that nobody switches every few seconds
_CANDIDATES = 10  # for each place in a block
_TELLS_NOTHING = 0.4  # a separation
_SHORTEST_BLOCK = 60  # of the audit, so that its last probes have images between them

Next = Literal["flash", "review", "sample", "stop"]


class Reason(Enum):
    """Why to take a step. Each value begins with that step."""

    STOP = "stop"
    FLASH_PAYS = "flash, as it yields more"
    AUDIT = "flash the audit"
    STOOD_OUT = "sample those that stood out at a glance"
    SAMPLE = "sample, to stop"
    CHECK = "sample, to check the models"
    REVIEW_PAYS = "review, as it yields more"
    MID_REVIEW = "review a little longer"
    NO_EEG = "review, with no EEG"
    NO_RESPONSE = "review, as the EEG tells nothing"
    ALL_FLASHED = "review, with nothing to flash"

    @property
    def next(self) -> Next:
        return next(each for each in get_args(Next) if self.value.startswith(each))


class Yields(NamedTuple):
    """The finds to be expected in a minute."""

    review: float = 0.0
    flash: float = 0.0


def decide(
    ranking: Ranking,
    marks: Array,
    tally: Tally,
    analyst: Analyst,
    planned: Step,
    reviewing_s: float,
    *,
    can_flash: bool,
) -> tuple[Reason, Yields]:
    """Say what to do next. `planned` leads to the stop; `reviewing_s` is since the last block."""
    with_unseen = ranking.holds_unseen(can_flash=can_flash)
    can_draw = with_unseen or not tally.n_unranked
    reason, yields = Reason.NO_EEG, Yields()
    is_mid_review = 0 < reviewing_s < _SHORTEST_REVIEW_S
    if planned == "audit":
        return Reason.MID_REVIEW if is_mid_review else Reason.AUDIT, yields
    if planned == "stood out":
        return Reason.STOOD_OUT, yields
    if planned == "sample" and can_draw and tally.n_unreviewed:
        return Reason.SAMPLE, yields
    if can_flash:
        block = choose_block(ranking, marks, analyst, analyst.block_size)
        yields = _compare(ranking, marks, analyst, block, with_unseen=with_unseen)
        is_mute = analyst.separation < _TELLS_NOTHING and yields.review > 0
        if not len(block):
            reason = Reason.ALL_FLASHED
        elif is_mute or yields.flash <= yields.review:
            reason = Reason.NO_RESPONSE if is_mute else Reason.REVIEW_PAYS
        elif yields.review and is_mid_review:
            reason = Reason.MID_REVIEW
        else:
            return Reason.FLASH_PAYS, yields
    return Reason.CHECK if can_draw and is_check_due(tally) else reason, yields


def choose_block(
    ranking: Ranking, marks: Array, analyst: Analyst, size: int, taken: Sequence[int] = ()
) -> Array:
    """Give the images to flash next. The pixels leave the likeliest to review."""
    if ranking.pixels is None:
        return to_show(ranking, marks, size, taken)

    def is_showable(some: Array) -> Array:
        is_open = is_unreviewed(ranking.progress(marks, some))
        is_open &= (ranking.scored[some] < MOST_SHOWINGS) & ~ranking.images.is_generated[some]
        return is_open & ~np.isin(some, taken)

    some = first_of(ranking.order, is_showable, _CANDIDATES * size + 1000)
    finds, seconds = _yield_of(ranking, some, analyst)
    chances = ranking.probability(some)
    is_better_reviewed = chances / analyst.review_s >= finds / seconds
    order = np.lexsort((-finds / seconds, is_better_reviewed))
    totals = np.cumsum(np.append(0, chances[order]))
    is_sparse = totals[size:] - totals[:-size] <= MOST_DENSE * size if size else np.zeros(0, bool)
    start = is_sparse.argmax() if is_sparse.any() else 0
    return some[order[start : start + size]]


def to_audit(
    ranking: Ranking, marks: Array, analyst: Analyst, size: int, taken: Sequence[int] = ()
) -> Array:
    """Give the audit's next images, with its probes among them."""
    some = first_of(left_to_audit(ranking, marks), lambda due: ~np.isin(due, taken), size)
    n_more = max(min(size, _SHORTEST_BLOCK) - len(some), 0)
    return np.append(some, choose_block(ranking, marks, analyst, n_more, [*taken, *some]))


def choose_planted(ranking: Ranking, size: int, random: np.random.Generator) -> Array:
    """List the planted targets that may go into a block of that size, the least shown first.

    Only a probe's first showing counts, so those are spread over the search, as an analyst tires.
    With pixels they are kept for the audit.
    """
    planted = np.flatnonzero(is_planted(ranking.images.role))
    planted = random.permutation(planted[~ranking.images.has_problem[planted]])
    is_probe = ranking.is_probe[planted]
    new, n_probes = planted[is_probe & (ranking.presentations[planted] == 0)], is_probe.sum()
    n_waiting = np.count_nonzero(ranking.unmarked_progress == Progress.UNSEEN.value) - size
    share_waiting = max(n_waiting, 0) / max(
        np.count_nonzero(ranking.images.role == Role.SEARCHED.value), 1
    )
    held_back = new if ranking.pixels else new[: math.floor(share_waiting * n_probes)]
    planted = planted[~np.isin(planted, held_back)]
    return planted[np.argsort(ranking.presentations[planted], kind="stable")]


def _compare(
    ranking: Ranking, marks: Array, analyst: Analyst, block: Array, *, with_unseen: bool
) -> Yields:
    """Give the yields of a short spell of reviewing from the top, and of flashing that block."""
    n_reviews = math.ceil(_SHORTEST_REVIEW_S / analyst.review_s)
    top = to_review(ranking, marks, "top", n_reviews, with_unseen=with_unseen)
    review = 60 * ranking.probability(top).sum() / (analyst.review_s * max(len(top), 1))
    finds, seconds = _yield_of(ranking, block, analyst)
    flash = 60 * finds.sum() / (seconds.sum() + analyst.rest_s + 1e-9)
    return Yields(float(review), float(flash))


def _yield_of(ranking: Ranking, some: Array, analyst: Analyst) -> tuple[Array, Array]:
    """A repeat tells less, and least of an image that would be a target which evokes nothing."""
    worth = np.sqrt(added_information(ranking.scored[some])) * share_visible(ranking.score[some])
    return flash_yield(ranking.probability(some), analyst.separation * worth, analyst)
