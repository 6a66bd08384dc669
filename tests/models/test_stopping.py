"""The bound on what was missed, and the range of the targets left. Everything is simulated."""

import math

import numpy as np
import pytest

from rsvp_triage.models import (
    UNMARKED,
    Analyst,
    Draws,
    Images,
    Planner,
    Reason,
    Role,
    SessionEstimate,
    Shown,
    Tally,
    decide,
    made_up,
    planted_needed,
    rank,
    simulate,
    stopping_for,
    tally_of,
    targets_left,
)
from rsvp_triage.models._search.ranking import count_examples
from rsvp_triage.models._search.recall import ENOUGH, RISK, STAKE, log_winnings

NO_DRAWS = Draws(), np.zeros(0, bool)
TRIALS = 1500


def is_about_the_risk(is_ruled_out):
    """The truth is seldom ruled out, though the test is not so cautious as to be useless."""
    return RISK / 4 < np.mean(is_ruled_out) < RISK + 2 * math.sqrt(RISK / TRIALS)


def test_draws_seldom_rule_out_the_truth_however_often_they_are_looked_at():
    random, n = np.random.default_rng(0), np.arange(400)

    def is_ruled_out():
        is_hit = random.permutation(400) < 10
        found = np.cumsum(is_hit) - is_hit
        draws = Draws(n, np.full(400, STAKE), 90 + found, 400 - n, np.full(400, 1000))
        best = np.flatnonzero(is_hit)[:4]  # the winnings peak just before each hit
        tallies = (
            Tally(1000, 90 + found[k], 400 - k, 0, draws.select(n < k), is_hit[:k]) for k in best
        )
        return any(sum(log_winnings(t, 100 - t.n_found)) >= ENOUGH for t in tallies)

    assert is_about_the_risk([is_ruled_out() for _ in range(TRIALS)])


def test_probes_seldom_rule_out_the_truth():
    random = np.random.default_rng(0)

    def is_ruled_out():
        targets, probes = np.sort(random.random(100)), random.random(41)
        tally = Tally(5000, 89, 4000, 0, *NO_DRAWS, 41, int(np.sum(probes > targets[89])))
        return sum(log_winnings(tally, 11)) >= ENOUGH

    assert is_about_the_risk([is_ruled_out() for _ in range(TRIALS)])


def test_the_audit_seldom_rules_out_the_truth_however_often_it_is_looked_at():
    random = np.random.default_rng(0)

    def is_ruled_out():
        is_probe, tally = random.permutation(18) < 8, Tally(5000, 90, 4000, 0, *NO_DRAWS)
        for n_met in np.flatnonzero(is_probe) + 1:
            n_finds = int(np.sum(~is_probe[:n_met]))
            now = tally._replace(
                n_audit_probes=8, n_audit_finds=n_finds, met_probe=is_probe[:n_met]
            )
            if sum(log_winnings(now, 10 - n_finds)) >= ENOUGH:
                return True
        return False

    assert is_about_the_risk([is_ruled_out() for _ in range(TRIALS)])


@pytest.mark.parametrize(("recall", "n_found"), [(0.8, 20), (0.9, 100), (0.95, 100), (0.95, 379)])
def test_as_many_planted_targets_as_it_asks_for_are_enough_and_fewer_are_not(recall, n_found):
    n_planted = planted_needed(recall, n_found)
    for fewer, is_enough in ((0, True), (2, False)):
        tally = Tally(
            9000, n_found, 8000, 0, *NO_DRAWS, n_planted - count_examples(n_planted) - fewer
        )
        stopping = stopping_for(tally, recall)
        assert stopping.reached == is_enough
        assert "planted targets are as hard to find" in stopping.assumption


def test_planted_targets_are_kept_as_probes_only_if_enough_are_left_to_count():
    sizes = [0, 1, 6, 7, 10, 15, 50, 100, 1000]
    assert [count_examples(size) for size in sizes] == [0, 1, 6, 2, 3, 5, 5, 10, 20]


def folder(n_images, n_shown=0):
    no, ones = np.zeros(n_images, bool), np.ones(n_shown)
    images = Images(np.full(n_images, Role.SEARCHED), no, no, *[np.arange(n_images)] * 2)
    shown = Shown(np.arange(n_shown), 0 * np.arange(n_shown), -ones, -ones, ones, np.nan * ones)
    estimate = SessionEstimate(0.01, 1.0, 1.0, 1.0) if n_shown else SessionEstimate()
    return rank(images, shown, estimate), np.full(n_images, UNMARKED, np.int8)


def drawn(images, n_images):
    ones = np.ones(len(images))
    return Draws(images, STAKE * ones, 0 * ones, n_images - np.arange(len(images)), n_images * ones)


def test_with_no_finds_it_says_how_many_are_left_at_most():
    ranking, marks = folder(3000)
    marks[:1000] = 0
    stopping = stopping_for(tally_of(ranking, marks, drawn(np.arange(1000), 3000)), 0.9)
    assert (stopping.reached, stopping.missed_at_most, stopping.assumption) == (False, 8, None)
    assert "at most 8 targets are left" in stopping.advice


def test_draws_count_only_in_an_unbroken_run_and_not_for_images_added_since():
    ranking, marks = folder(3000)
    marks[:1000], marks[5] = 0, UNMARKED
    assert len(tally_of(ranking, marks, drawn(np.arange(1000), 3000)).is_hit) == 5
    marks[5] = 0
    assert (
        stopping_for(tally_of(ranking, marks, drawn(np.arange(1000), 2500)), 0.9).missed_at_most
        > 500
    )


def test_the_range_keeps_the_doubt_about_the_rate_once_all_that_was_shown_is_reviewed():
    ranking, marks = folder(100_000, 300)
    marks[:300] = np.arange(300) < 3
    _, low, high = targets_left(ranking, marks, tally_of(ranking, marks, Draws()))
    assert low < 500 < 2000 < high


def test_draws_overrule_a_model_that_is_wrong():
    ranking, marks = folder(20_000, 20_000)
    marks[:1000] = np.arange(1000) % 20 == 0
    _, low, high = targets_left(
        ranking, marks, tally_of(ranking, marks, drawn(np.arange(1000), 20_000))
    )
    assert 600 < low < 950 < high


@pytest.mark.parametrize(
    ("apart", "separation", "n_planted", "way"),
    [
        (3.0, 0, 5, Reason.SAMPLE),
        (3.0, 2.5, 14, Reason.STOOD_OUT),
        (3.0, 0, 60, None),
        (None, 2.5, 60, Reason.FLASH_PAYS),
    ],
)
def test_each_way_leads_to_an_early_and_true_stop(apart, separation, n_planted, way):
    random, covered = np.random.default_rng(0), []
    scenario = made_up(random, 2500, 75, n_planted, apart, separation)
    if apart is None:  # probes that evoke nothing would leave only sampling, which is not early
        scenario = scenario._replace(response=1.0 * scenario.is_target)
    steps = []
    for step in simulate(scenario._replace(recall=0.8, reviewed_at_once=25), random):
        _, low, high = targets_left(step.ranking, step.marks, step.tally)
        covered.append(low <= 75 - step.tally.n_found <= high)
        steps.append(step)
    assert way in {None, *(step.reason for step in steps)}
    assert steps[-1].reason is Reason.STOP
    assert steps[-1].tally.n_found >= 0.8 * 75
    assert steps[-1].seconds < 0.45 * 2500 * 1.5
    assert np.mean(covered) > 0.6


def test_an_audit_whose_probes_do_not_stand_out_is_left_for_draws():
    random = np.random.default_rng(0)
    scenario = made_up(random, 2500, 75, 12, 3.0, 2.5)._replace(recall=0.8, reviewed_at_once=25)
    unseen_probes = scenario._replace(response=scenario.response * ~scenario.is_planted)
    *steps, last = simulate(unseen_probes, random)
    reasons = [step.reason for step in steps]
    assert Reason.AUDIT in reasons
    assert reasons[-1] is Reason.SAMPLE
    assert 25 * reasons.count(Reason.STOOD_OUT) < 0.15 * 2500
    assert last.reason is Reason.STOP


def test_an_audit_does_not_cut_a_spell_of_reviewing_short():
    ranking, marks = folder(3000)
    search = ranking, marks, tally_of(ranking, marks, Draws()), Analyst(), "audit"
    steps = [decide(*search, seconds, can_flash=True)[0].next for seconds in (0, 5, 20)]
    assert steps == ["flash", "review", "flash"]


def test_before_the_flashing_the_minutes_allow_for_it():
    random = np.random.default_rng(0)
    scenario = made_up(random, 4000, 80, 60, None, 2.5)._replace(recall=0.8, reviewed_at_once=25)
    first = next(steps := simulate(scenario, random))
    planner = Planner(
        first.ranking, first.marks, first.tally, scenario.analyst, True, can_flash=True
    )
    said_s, (*_, last) = planner.plan(0.8).seconds, steps
    assert last.seconds / 2.5 < said_s < 2.5 * last.seconds


def test_without_pixels_the_probes_are_spread_over_the_whole_search():
    random = np.random.default_rng(0)
    scenario = made_up(random, 4000, 8, 25, None, 2)._replace(reviewed_at_once=20)
    ranking = next(s for s in simulate(scenario, random) if s.n_showings >= 2000).ranking
    assert 8 <= np.count_nonzero(ranking.presentations[ranking.is_probe]) <= 12
