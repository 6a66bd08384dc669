"""Each kind of evidence, on scores whose truth is known."""

import numpy as np
import pytest
from scipy.special import expit

from rsvp_triage.models import (
    Showings,
    auc,
    block_rate,
    contrast,
    estimate_prevalence,
)


def search(rate, separation=2.0, planted=0.0, reviewed=0.0, presses=None, seed=0, size=4000):
    """`presses` is the hit rate, the median delay and the false presses an image."""
    random = np.random.default_rng(seed)
    known = random.random(size) < planted
    is_target = known | (random.random(size) < rate)
    raw = random.normal(size=size) + separation * is_target
    is_marked = known | (raw > np.quantile(raw, 1 - reviewed))
    onsets_s, presses_s = np.arange(size) / 10, np.zeros(0)
    if presses:
        hit_rate, delay_s, false_rate = presses
        causes = random.random(size) < np.where(is_target, hit_rate, false_rate)
        presses_s = onsets_s[causes] + random.lognormal(np.log(delay_s), 0.2, causes.sum())
    labels = np.where(is_marked, is_target, np.nan)
    return is_target, raw, Showings(onsets_s, known, labels, presses_s)


def prevalence_of(raw, showings):
    return estimate_prevalence(raw, showings, 2.0, 0.5)


@pytest.mark.parametrize("rate", [0.01, 0.03, 0.1])
@pytest.mark.parametrize(
    "evidence",
    [
        {"planted": 0.015},
        {"planted": 0.15},
        {"reviewed": 0.05},
        {"presses": (0.6, 0.45, 0.005)},
        {"planted": 0.015, "reviewed": 0.05, "presses": (0.6, 0.45, 0.005)},
    ],
)
def test_any_mix_of_evidence_gives_the_rate_among_the_images_searched(rate, evidence):
    searches = [search(rate, 2.4, **evidence, seed=seed) for seed in range(5)]
    found = [prevalence_of(*each[1:]).calibration.target_rate for each in searches]
    assert np.median(found) == pytest.approx(rate, rel=0.5)


def test_distorted_scores_are_put_right_even_from_the_top_of_the_ranking():
    _, raw, showings = search(0.05, reviewed=0.1, size=20_000)
    calibration = estimate_prevalence(3 * raw + 5, showings, 1.0, 0.5).calibration
    exact = 2 * np.array([1, 3]) - 2
    assert [calibration.score(3 * z + 5) for z in (1, 3)] == pytest.approx(exact, abs=0.4)


def test_calibration_never_reverses_a_ranking():
    _, raw, showings = search(0.05, planted=0.05)
    assert prevalence_of(-raw, showings).calibration.slope > 0


@pytest.mark.parametrize("evidence", [{}, {"planted": 0.02}, {"reviewed": 0.05}])
def test_where_there_are_no_targets_none_is_invented(evidence):
    _, raw, showings = search(0.0, 2.5, **evidence)
    calibration = prevalence_of(raw, showings).calibration
    scores = calibration.slope * raw[np.isnan(showings.labels)] + calibration.offset
    chances = expit(scores + calibration.prior_log_odds)
    assert chances.mean() < 0.004
    assert np.sum(chances > 0.5) <= 2


def test_with_no_evidence_the_range_holds_the_truth_nine_times_in_ten():
    random, held = np.random.default_rng(0), []
    for seed in range(60):
        rate, separation = random.choice([0.01, 0.03, 0.1]), random.uniform(0.7, 2.7)
        is_target, raw, showings = search(rate, separation, seed=seed)
        low, high = estimate_prevalence(raw, showings, 1.7, 0.5).left_range
        held.append(low <= is_target.sum() <= high)
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize(("hit_rate", "delay_s"), [(0.4, 0.35), (0.85, 0.8)])
def test_a_persons_delay_and_reliability_are_learned(hit_rate, delay_s):
    is_target, raw, showings = search(0.04, presses=(hit_rate, delay_s, 0.005), size=8000)
    prevalence = prevalence_of(raw, showings)
    assert prevalence.habit.press_delay_s == pytest.approx(delay_s, rel=0.12)
    assert prevalence.habit.press_hit_rate == pytest.approx(hit_rate, abs=0.15)
    assert auc(is_target, prevalence.chances) > auc(is_target, raw) + 0.015


def test_presses_at_random_change_nothing():
    is_target, raw, showings = search(0.03, planted=0.015, presses=(0.02, 0.5, 0.02))
    prevalence = prevalence_of(raw, showings)
    assert prevalence.habit.press_false_share > 0.8
    searched = ~showings.known
    assert auc(is_target[searched], prevalence.chances[searched]) > (
        auc(is_target[searched], raw[searched]) - 0.005
    )


def test_a_press_raises_an_image_that_has_no_eeg():
    is_target, raw, showings = search(0.03, presses=(0.9, 0.45, 0.002))
    raw[1000:2000] = np.nan
    assert auc(is_target[1000:2000], prevalence_of(raw, showings).press_scores[1000:2000]) > 0.85


def test_a_calibration_block_has_its_own_rate_until_the_search_begins():
    labels = np.r_[np.arange(500) % 5 == 0, np.nan]
    known = ~np.isnan(labels)
    assert block_rate(known[:-1], labels[:-1]) == pytest.approx(0.2, abs=0.01)
    assert block_rate(known, labels) is None


@pytest.mark.parametrize(
    "evidence", [{"planted": 0.01}, {"reviewed": 0.1}, {"presses": (0.7, 0.5, 0.003)}]
)
def test_only_a_real_response_gives_a_contrast(evidence):
    real, *none = (search(0.05, 2.0 * (seed == 0), **evidence, seed=seed) for seed in range(20))
    assert contrast(*real[1:], 0.5) > 6
    assert max(contrast(*each[1:], 0.5) for each in none) < 3.5
