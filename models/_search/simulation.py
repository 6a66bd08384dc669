"""Simulates a whole search by an analyst who does as advised, for the tests and the benchmarks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._prevalence.estimate import estimate_prevalence
from .._prevalence.showings import Showings
from .._types import Array
from .advice import Reason, choose_block, choose_planted, decide, to_audit
from .features import Basis, Features
from .fusion import Correlation, Shown
from .pixels import learn_pixels
from .plan import Planner, next_draw
from .policy import arrange, to_review
from .ranking import UNMARKED, Images, Ranking, Role, SessionEstimate, rank, with_pixels
from .recall import Draws, Tally
from .stopping import stopping_for
from .tally import by_glance, tally_of
from .yields import Analyst

_BLINK, _BLINK_CHANCE = 4, 0.5  # a target within so many images of another may be missed
_PLANTED_SHARE = 0.015
_DIMENSIONS = 12


class Scenario(NamedTuple):
    """The truth about a search. Arrays are (n_images,)."""

    features: Features | None
    is_target: Array  # as the reviewer would mark it
    is_planted: Array
    response: Array  # that it evokes, as a share of the analyst's separation
    analyst: Analyst
    recall: float | None = None  # at which to stop; or else every image is reviewed
    assumes: bool = True
    tiring: float = 0.0  # the share of the separation that is lost over one pass of the images
    reviewed_at_once: int = 5


def made_up(
    random: np.random.Generator,
    n_images: int,
    n_targets: int,
    n_planted: int,
    apart: Array | float | None,
    separation: float,
) -> Scenario:
    """Make up a search: the targets first, then the planted ones, and then the other images.

    The targets' and planted ones' vectors lie `apart` from the others', in standard deviations, or
    there are none. A tenth of them evoke nothing.
    """
    number, features = np.arange(n_images + n_planted), None
    is_target = number < n_targets + n_planted
    if apart is not None:
        vectors = random.normal(size=(len(number), _DIMENSIONS))
        vectors[is_target, 0] += apart
        (features := Features(Basis.fit(vectors))).put(number, vectors)
    response, analyst = (
        1.0 * is_target * (random.random(len(number)) > 0.1),
        Analyst(separation=separation),
    )
    return Scenario(features, is_target, is_target & (number >= n_targets), response, analyst)


class Step(NamedTuple):
    """The search as it stands before a block, a few reviews or the stop."""

    seconds: float
    found_at_s: list[float]
    n_showings: int
    reason: Reason
    ranking: Ranking
    marks: Array
    tally: Tally


def simulate(scenario: Scenario, random: np.random.Generator) -> Iterator[Step]:
    """Work until told to stop. The EEG's scores are Gaussian."""
    search = _Search(scenario, random)
    while (step := search.look()).reason is not Reason.STOP and step.tally.n_unreviewed:
        yield step
        search.flash(step) if step.reason.next == "flash" else search.review(step)
    yield step


class _Search:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._truth, self._random, size = scenario, random, len(scenario.is_target)
        role, no = np.where(scenario.is_planted, Role.PLANTED, Role.SEARCHED), np.zeros(size, bool)
        self._images = Images(role, no, no, random.permutation(size), random.permutation(size))
        self._marks, self._lasting = np.full(size, UNMARKED, np.int8), random.normal(size=size)
        self._image, self._score, self._draws = np.zeros(0, int), np.zeros(0), Draws()
        self._audit_from: int | None = None
        self._seconds, self._reviewing_s, self._found_at_s = 0.0, 0.0, list[float]()

    def look(self) -> Step:
        truth, marks, ones = self._truth, self._marks, np.ones(len(self._image))
        analyst, can_flash = truth.analyst, truth.analyst.separation > 0
        scores = self._score, self._score, analyst.separation * ones, np.nan * ones
        shown = Shown(self._image, 0 * self._image, *scores)
        ranking = rank(self._images, shown, self._estimate(), Correlation(), self._audit_from)
        if truth.features:
            ranking = with_pixels(ranking, learn_pixels(truth.features, ranking, marks))
        tally, step = tally_of(ranking, marks, self._draws, assumes=truth.assumes), "top"
        if truth.recall and stopping_for(tally, truth.recall).reached:
            reason = Reason.STOP
        else:
            if truth.recall:
                planner = Planner(
                    ranking, marks, tally, analyst, truth.assumes, can_flash=can_flash
                )
                step = planner.plan(truth.recall).step
            reason = decide(
                ranking, marks, tally, analyst, step, self._reviewing_s, can_flash=can_flash
            )[0]
        return Step(self._seconds, self._found_at_s, len(ones), reason, ranking, marks, tally)

    def flash(self, step: Step) -> None:
        truth, random, ranking = self._truth, self._random, step.ranking
        analyst, kept = truth.analyst, Correlation().same_person
        if step.reason is Reason.AUDIT and self._audit_from is None:
            self._audit_from = len(self._image)
        choose = to_audit if step.reason is Reason.AUDIT else choose_block
        block = choose(ranking, self._marks, analyst, analyst.block_size)
        n_planted = min(round(_PLANTED_SHARE * len(block)), len(block) // (2 * _BLINK))
        planted = choose_planted(ranking, len(block), random)[:n_planted].tolist()
        places = arrange(ranking.merit[block], len(planted), _BLINK + 1, random)
        block = np.array([planted.pop() if place is None else block[place] for place in places])
        response = truth.response[block]
        evoking = np.flatnonzero(response)
        is_masked = np.diff(evoking, prepend=-_BLINK - 1) <= _BLINK
        response[evoking[is_masked & (random.random(len(evoking)) < _BLINK_CHANCE)]] = 0
        response *= 1 - truth.tiring * min(len(self._image) / len(self._marks), 1)
        z = kept**0.5 * self._lasting[block] + (1 - kept) ** 0.5 * random.normal(size=len(block))
        d = analyst.separation
        self._image = np.append(self._image, block)
        self._score = np.append(self._score, d * (z + d * response - d / 2))
        self._seconds += analyst.rest_s + analyst.showing_s * len(block)
        self._reviewing_s = 0.0

    def review(self, step: Step) -> None:
        truth, ranking, marks, tally = self._truth, step.ranking, self._marks, step.tally
        is_drawn = step.reason in (Reason.SAMPLE, Reason.CHECK)
        order, n_reviews = "sample" if is_drawn else "top", truth.reviewed_at_once
        with_unseen = ranking.holds_unseen(can_flash=truth.analyst.separation > 0)
        some = to_review(ranking, marks, order, n_reviews, with_unseen=with_unseen)
        if step.reason is Reason.STOOD_OUT:
            some = by_glance(ranking, marks)[:n_reviews]
        if is_drawn:
            row = some, *next_draw(ranking, marks, tally, truth.recall or 0.95)
            pairs = zip(self._draws, np.broadcast_arrays(*row), strict=True)
            self._draws = Draws(*map(np.concatenate, pairs))
        marks[some], times_s = (
            truth.is_target[some],
            truth.analyst.review_s * np.arange(1, len(some) + 1),
        )
        self._found_at_s += (self._seconds + times_s[truth.is_target[some]]).tolist()
        self._seconds, self._reviewing_s = (
            self._seconds + times_s[-1],
            self._reviewing_s + times_s[-1],
        )

    def _estimate(self) -> SessionEstimate:
        """Estimate the target rate as a session does, if it is needed."""
        if self._truth.features or not len(self._image):
            return SessionEstimate()
        known, d = self._truth.is_planted[self._image], self._truth.analyst.separation
        labels = np.where(known, 1, np.where(self._marks < 0, np.nan, self._marks)[self._image])
        showings = Showings(np.arange(len(known)) / 10, known, labels, np.zeros(0))
        found = estimate_prevalence(self._score / d, showings, d, 0.5)
        low, high = (np.array(found.left_range) + 0.01) / (
            found.chances[np.isnan(labels)].sum() + 0.01
        )
        return SessionEstimate(found.calibration.target_rate, d, min(low, 1), max(high, 1))
