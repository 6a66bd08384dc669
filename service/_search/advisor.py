"""Says what the analyst at this station should do next, by their own pace and skill."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from ...models import (
    Analyst,
    Next,
    Plan,
    Planner,
    Reason,
    Review,
    Tally,
    decide,
    measure_separation,
    planted_needed,
    review_pace_s,
)
from .._scoring.station import Station
from .._settings import SearchSettings
from .background_embedding import is_installed
from .views import View

USUAL_RECALL = 0.95
_RECALLS = (0.5, 0.8, 0.9, 0.95, 0.99, 1.0)
_USUAL_FINDS = 100
_RESTS, _LONGEST_REST_S = 5, 60.0  # a longer one was a break, which any work needs
_WORDS = {
    Reason.FLASH_PAYS: "Flash a block: {figures}.",
    Reason.AUDIT: "Flash what is left: that is the quickest way to show that little was missed.",
    Reason.STOOD_OUT: "Review the images that stood out when the rest were flashed.",
    Reason.SAMPLE: "Review a random sample: that shows that little was missed.",
    Reason.CHECK: "Review a few at random: that checks the estimate of what is left.",
    Reason.REVIEW_PAYS: "Review from the top. Flashing would not pay now: {figures}.",
    Reason.MID_REVIEW: "Review a few more. Then it is time to flash.",
    Reason.NO_EEG: "Review from the top. There is no EEG, so nothing is flashed.",
    Reason.NO_RESPONSE: "Review from the top. Flashing would not pay: the EEG shows no response.",
    Reason.ALL_FLASHED: "Review from the top. There is nothing more to flash.",
}
_UNRANKED = (
    "Review. With no EEG the images come at random; the pixels extra would put the likeliest first."
)
_SOON_RANKED = "Review. There is no EEG, and the likeliest come first once their pixels are read."


class Goal(NamedTuple):
    """When the analyst wants to stop."""

    recall: float | None = None
    assumes: bool = True  # that planted targets are like the real ones


@dataclass(frozen=True)
class Outlook:
    """What a stop at one recall would take."""

    recall: float
    minutes: float | None  # from now, by the quickest way; None if it is out of reach
    planted_needed: int | None  # for the planted targets alone to vouch for it


class Advice(NamedTuple):
    next: Next
    next_reason: str
    review_s: float  # this analyst's pace
    separation: float  # and their skill at a glance
    outlook: list[Outlook]  # for the recall that was asked, and the next down and up


class Advisor:
    def __init__(self, station: Station, terms: SearchSettings) -> None:
        self._station, self._terms = station, terms
        self._rate_hz, self._rests_s = terms.rate_hz, deque([Analyst().rest_s], _RESTS)
        self._n_reviews = 0  # since the last block
        # By the last advice. Blocks and samples follow it, as their requests name no recall.
        self.recall, self.reasons = USUAL_RECALL, dict[str, Reason]()

    def note_block(self, rate_hz: float, rest_s: float | None) -> None:
        self._rate_hz, self._n_reviews = rate_hz, 0
        if rest_s is not None:
            self._rests_s.append(min(rest_s, _LONGEST_REST_S))

    def note_reviews(self, count: int) -> None:
        self._n_reviews += count

    def analyst(self, view: View) -> Analyst:
        active = self._station.epoch_scorer.active
        with view.state.lock:
            review_s = review_pace_s(view.state.review_seconds.get(self._station.subject, []))
            shown = view.state.showings_of(active.session.id if active else "").shown
        pace = review_s, 1 / self._rate_hz, fmean(self._rests_s), self._terms.block_size
        return Analyst(*pace, measure_separation(shown))

    def advise(
        self, view: View, tally: Tally, review: Review, goal: Goal, *, can_flash: bool
    ) -> Advice:
        analyst, step, outlook = self.analyst(view), "top", list[Outlook]()
        search = view.ranking, view.marks, tally, analyst
        skill = analyst.review_s, analyst.separation
        if (recall := goal.recall) is not None:
            planner = Planner(*search, goal.assumes, can_flash=can_flash)
            near = [*[r for r in _RECALLS if r < recall][-1:], recall]
            plans = {r: planner.plan(r) for r in near + [r for r in _RECALLS if r > recall][:1]}
            outlook = [_outlook(each, plans[each], review) for each in plans]
            self.recall, step = recall, plans[recall].step
            if review.stopping.reached:
                self.reasons[view.state.name] = Reason.STOP
                return Advice("stop", review.stopping.advice, *skill, outlook)
        reviewing_s = self._n_reviews * analyst.review_s
        reason, yields = decide(*search, step, reviewing_s, can_flash=can_flash)
        if recall is not None:
            self.reasons[view.state.name] = reason
        top, flash = (f"{each:.2g}" if each < 10 else f"{each:.0f}" for each in yields)
        figures = f"about {flash} finds a minute, against {top} by review"
        words = _WORDS[reason].format(figures=figures)
        if reason is Reason.NO_EEG and not (view.ranking.pixels or view.ranking.scored.any()):
            words = _UNRANKED if not self._terms.embed or not is_installed() else _SOON_RANKED
        return Advice(reason.next, words, *skill, outlook)


def _outlook(recall: float, plan: Plan, review: Review) -> Outlook:
    minutes = plan.seconds / 60 if math.isfinite(plan.seconds) else None
    n_targets = review.n_targets_found + review.expected_targets_left
    n_found = round(n_targets) if review.n_targets_found else _USUAL_FINDS
    is_reached = review.stopping.recall_at_least >= recall
    return Outlook(recall, 0.0 if is_reached else minutes, planted_needed(recall, n_found))
