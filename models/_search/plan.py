"""Finds the quickest way to a stop. Models only choose the way, so a wrong one costs only time."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from .._types import Array
from .costs import Shortfall, share_to_audit, share_to_draw
from .ranking import Ranking, count_examples, eeg_evidence, is_unreviewed
from .recall import (
    ENOUGH,
    FEWEST_PROBES,
    LEAST_STAKE,
    STAKE,
    Draw,
    Tally,
    log_winnings,
    probes_needed,
    too_many,
)
from .tally import audit_probes, by_glance, left_to_audit, probe_merits, probe_scale
from .targets_left import targets_left
from .yields import Analyst

CHECKED_SHARE = 0.03  # of the reviews are random draws, which check the models from the start
_DEPTHS = 16
_NOTHING_TO_FIND = 200  # reviews with no find, after which draws bet on there being next to none
# Of the targets that the pixels expect. Draws correct a belief that is too low, and meanwhile win
# evidence; more review from the top does neither for one that is too high.
_CAUTION = 0.5

Step = Literal["top", "sample", "audit", "stood out"]  # the last reviews by one glance each


class Plan(NamedTuple):
    step: Step  # to take now
    seconds: float  # until the stop; infinite if that is out of reach


class _Route(NamedTuple):
    """Reviewing in one order to several depths, each array (n_depths,)."""

    step: Step
    depths: Array
    finds: Array  # to be expected on the way
    n_below: Array  # probes that are not yet passed
    left: float  # targets in all

    @classmethod
    def through(cls, step: Step, chances: Array, passed_at: Array) -> "_Route":
        depths = np.geomspace(1, len(chances) + 1, _DEPTHS).round().astype(int) - 1
        depths = np.union1d(depths, passed_at[-_DEPTHS // 2 :])
        finds = np.cumsum(np.append(0, chances))
        n_below = len(passed_at) - np.searchsorted(passed_at, depths, "right")
        return cls(step, depths, finds[depths], n_below, float(finds[-1]))


def next_draw(ranking: Ranking, marks: Array, tally: Tally, recall: float) -> Draw:
    """Give the terms of the next draws. The stake is lower, the more targets are expected."""
    stake = STAKE
    if tally.n_found or tally.n_images - tally.n_unreviewed < _NOTHING_TO_FIND:
        left = _CAUTION * targets_left(ranking, marks, tally)[0]
        stake = min(max(1 - left / too_many(tally.n_found, recall), LEAST_STAKE), STAKE)
    return stake, tally.n_found, tally.n_unreviewed, tally.n_images


def planted_needed(recall: float, n_found: int) -> int | None:
    """Give how many known targets to bring, for those alone to vouch for that recall."""
    if (n_probes := probes_needed(recall, n_found)) is None:
        return None
    return next(n for n in count(n_probes) if n - count_examples(n) >= n_probes)


def is_check_due(tally: Tally, at_once: int = 5) -> bool:
    n_due = CHECKED_SHARE * (tally.n_images - tally.n_unreviewed) - len(tally.is_hit)
    return tally.n_unreviewed > 0 and n_due >= at_once


class Planner:
    """Tries reviewing from the top to several depths, and then each way of bounding the rest."""

    def __init__(
        self,
        ranking: Ranking,
        marks: Array,
        tally: Tally,
        analyst: Analyst,
        assumes: bool,
        *,
        can_flash: bool,
    ) -> None:
        self._tally, self._analyst, self._has_audit = tally, analyst, ranking.audit is not None
        top = ranking.order[is_unreviewed(ranking.progress(marks))[ranking.order]]
        merits = probe_merits(ranking, marks) if tally.n_probes else np.zeros(0)
        self._first_pass_s = 0.0
        if tally.n_unranked and can_flash:
            self._first_pass_s = tally.n_unranked * analyst.flash_s
            n_probes = int(ranking.is_probe.sum()) * assumes
            n_probes *= n_probes >= FEWEST_PROBES
            expected = _after_flashing(ranking, top, tally, n_probes, analyst.separation)
            self._routes = [_Route.through("top", *expected)]
            self._tally = tally._replace(n_unranked=0, n_probes=n_probes)
        else:
            self._routes = [_route("top", ranking, top, merits)]
            if len(merits) and not (ranking.pixels or ranking.audit or tally.n_unranked):
                self._routes.append(_route("stood out", ranking, by_glance(ranking, marks), merits))
        self._n_probes = self._n_to_flash = 0
        self._reviewed_share = 0.0  # of the audit
        if assumes and ranking.pixels:  # without them, the first pass has the probes
            self._n_to_flash = len(left_to_audit(ranking, marks))
            if can_flash or not self._n_to_flash:
                self._n_probes = int(audit_probes(ranking, marks).sum() - tally.met_probe.sum())
        if self._n_probes and ranking.audit and not self._n_to_flash and len(top):
            scores = ranking.audit.score[np.isfinite(ranking.audit.score)]
            self._reviewed_share = float(np.mean(scores > ranking.audit.score[top].max()))

    def plan(self, recall: float) -> Plan:
        plans = (plan for route in self._routes for plan in self._plans_by(route, recall))
        step, seconds = min(plans, key=lambda plan: plan.seconds, default=Plan("top", math.inf))
        return Plan("top" if self._first_pass_s else step, self._first_pass_s + seconds)

    def _plans_by(self, route: _Route, recall: float) -> Iterator[Plan]:
        tally, columns = self._tally, (route.depths, route.finds, route.n_below)
        for depth, finds, n_below in zip(*(each.tolist() for each in columns), strict=True):
            after = tally._replace(
                n_found=tally.n_found + round(finds),
                n_unreviewed=tally.n_unreviewed - depth,
                n_probes_below=n_below,
            )
            if (missed := too_many(after.n_found, recall) - tally.n_skipped) <= 0:
                continue
            needed, left = ENOUGH - sum(log_winnings(after, missed)), max(route.left - finds, 0)
            for step, seconds in self._ways(after, Shortfall(needed, missed, left), route.left):
                yield Plan(route.step if depth else step, depth * self._analyst.review_s + seconds)

    def _ways(self, tally: Tally, shortfall: Shortfall, left_now: float) -> Iterator[Plan]:
        """Yield the cost of sampling, and of an audit before that."""
        analyst, n_unreviewed, n_probes = self._analyst, tally.n_unreviewed, self._n_probes
        all_s = n_unreviewed * analyst.review_s
        yield Plan("sample", all_s * float(share_to_draw(*shortfall)))
        if n_probes and shortfall.evidence > 0:
            flash_s = min(self._n_to_flash, n_unreviewed + n_probes) * analyst.flash_s
            # A target that has been flashed in the audit counts against it, however it is found.
            n_in_audit = left_now if self._has_audit else shortfall.left
            audit = n_probes, n_in_audit, analyst.separation, self._reviewed_share
            step = "audit" if self._n_to_flash else "stood out"
            yield Plan(step, flash_s + all_s * share_to_audit(shortfall, *audit))


def _route(step: Step, ranking: Ranking, order: Array, probe_merits: Array) -> _Route:
    highest_left = np.maximum.accumulate(probe_scale(ranking)[order][::-1])[::-1]
    passed_at = np.sort(np.searchsorted(-highest_left, -probe_merits, "right"))
    chances = ranking.probability(order) * (_CAUTION if ranking.pixels else 1)
    return _Route.through(step, chances, passed_at)


def _after_flashing(
    ranking: Ranking, top: Array, tally: Tally, n_probes: int, separation: float
) -> tuple[Array, Array]:
    """Give the chances to expect once the unseen are flashed, and where the probes would lie."""
    rate, is_shown = ranking.estimate.target_rate, ranking.scored[top] > 0
    n_targets = round(rate * (n_unseen := len(top) - int(is_shown.sum())))
    z = np.append(_quantiles(n_unseen - n_targets), _quantiles(n_targets) + separation)
    unseen = expit(logit(rate) + eeg_evidence(separation * (z - separation / 2)))
    chances = -np.sort(-np.append(ranking.probability(top[is_shown]), unseen))
    found = tally.n_found + np.cumsum(chances)
    shares = np.arange(1, n_probes + 1) / (n_probes + 1)
    return chances, np.searchsorted(found, shares * found[-1])


def _quantiles(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / max(count, 1))
