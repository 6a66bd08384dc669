"""Pixels and EEG together, on the pure functions. Vectors and scores are simulated."""

from itertools import islice, pairwise

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from rsvp_triage.models import (
    Analyst,
    Basis,
    Features,
    Reason,
    Shown,
    choose_block,
    choose_planted,
    learn_pixels,
    made_up,
    measure_separation,
    review_pace_s,
    simulate,
)
from rsvp_triage.models._search import pixels


def steps_to_find(share, seed, apart, separation, n_planted=5, review_s=1.5):
    random = np.random.default_rng(seed)
    scenario = made_up(random, 1200, 24, n_planted, apart, separation)
    analyst, steps = scenario.analyst._replace(review_s=review_s), []
    for step in simulate(scenario._replace(analyst=analyst, reviewed_at_once=15), random):
        steps.append(step)
        if len(step.found_at_s) >= share * 24:
            return steps
    raise AssertionError("the targets were never found")


def seconds_to_find(apart, separation, **more):
    return np.mean(
        [steps_to_find(0.75, s, apart, separation, **more)[-1].seconds for s in range(3)]
    )


def test_pixels_and_eeg_together_beat_either():
    assert 1.15 * seconds_to_find(1.6, 2) < min(seconds_to_find(1.6, 0), seconds_to_find(None, 2))


def test_vectors_that_say_nothing_do_no_harm():
    assert seconds_to_find(0.0, 2) < 1.25 * seconds_to_find(None, 2)


def test_with_no_example_the_first_find_leads_to_the_rest():
    assert seconds_to_find(4.0, 0, n_planted=0) < 0.2 * 1200 * 1.5


@pytest.mark.parametrize(
    ("apart", "separation", "review_s", "flashes"),
    [(1.0, 2, 1.5, True), (1.0, 0.2, 1.5, False), (1.0, 2, 0.1, False), (6.0, 2, 1.5, False)],
)
def test_it_flashes_only_where_that_pays(apart, separation, review_s, flashes):
    assert (
        bool(steps_to_find(0.5, 0, apart, separation, review_s=review_s)[-1].n_showings) == flashes
    )


def test_no_spell_of_reviewing_is_only_a_few_seconds():
    random = np.random.default_rng(0)
    steps = list(islice(simulate(made_up(random, 2000, 60, 5, 1.5, 2), random), 50))
    flashed = [n for n, step in enumerate(steps[:-1]) if step.reason is Reason.FLASH_PAYS]
    between = [steps[b].seconds - steps[a + 1].seconds for a, b in pairwise(flashed)]
    assert min(seconds for seconds in between if seconds) >= 15


def test_a_left_out_score_equals_a_fit_without_that_row():
    random = np.random.default_rng(0)
    rows, as_target = random.normal(size=(40, 6)).astype(np.float32), random.random(40)
    weights, left_out = pixels._fit(rows, as_target, np.ones(40))
    labels, weight = as_target / (as_target + 1), as_target + 1
    whole = Ridge(pixels._RIDGE).fit(rows, labels, weight)
    np.testing.assert_allclose(weights, whole.coef_, atol=1e-5)
    for row in (0, 17):
        rest = np.arange(40) != row
        alone = Ridge(pixels._RIDGE).fit(rows[rest], labels[rest], weight[rest])
        assert left_out[row] + whole.intercept_ == pytest.approx(
            alone.predict(rows[[row]])[0], abs=1e-4
        )


def test_probabilities_mean_what_they_say_and_no_block_is_full_of_targets():
    random = np.random.default_rng(1)
    scenario = made_up(random, 5000, 300, 5, 2.0, 2)._replace(reviewed_at_once=40)
    step = next(step for step in simulate(scenario, random) if len(step.found_at_s) > 100)
    waiting = np.flatnonzero((step.marks < 0) & ~scenario.is_planted)
    chances = step.ranking.probability(waiting)
    for some in (chances > 0.1, chances <= 0.1):
        assert chances[some].mean() == pytest.approx(
            scenario.is_target[waiting[some]].mean(), rel=0.5
        )
    block = choose_block(step.ranking, step.marks, scenario.analyst, 200)
    assert len(set(block)) == 200
    assert step.ranking.probability(block).mean() <= 0.1


def test_the_pixels_never_learn_from_a_probe_and_no_block_spends_one():
    random = np.random.default_rng(0)
    scenario = made_up(random, 500, 10, 30, 2.0, 2)
    step = next(simulate(scenario, random))
    probes, searched = np.flatnonzero(step.ranking.is_probe), ~scenario.is_planted
    assert len(probes) == 25
    scenario.features.put(probes, random.normal(size=(25, 12)))
    again = learn_pixels(scenario.features, step.ranking, step.marks)
    np.testing.assert_array_equal(again.log_odds[searched], step.ranking.pixels.log_odds[searched])
    assert not np.isin(choose_planted(step.ranking, 200, random), probes).any()


@pytest.mark.parametrize("shape", [(1, 5), (3, 1), (40, 600), (5000, 4)])
def test_features_have_unit_length_whatever_the_units(shape):
    vectors, images = np.random.default_rng(0).normal(size=shape), 3 * np.arange(shape[0])
    products = []
    for given in (vectors, 1e6 * vectors + 5e6):
        (features := Features(Basis.fit(given))).put(images, given)
        products.append(features.dot(features.take(images[-1:])[0], 3 * shape[0]))
    assert np.isnan(products[0][1::3]).all()
    assert products[0][images[-1]] == pytest.approx(float(shape[0] > 1), abs=1e-4)
    np.testing.assert_allclose(*products, atol=1e-3)


def test_pace_and_skill_follow_what_is_measured():
    assert review_pace_s([]) == Analyst().review_s
    assert review_pace_s([9.0] * 500 + [0.5] * 99 + [3600.0]) == pytest.approx(0.8, abs=0.05)
    random, label = np.random.default_rng(0), np.where(np.arange(4000) % 50, np.nan, 1)
    for d in (0.0, 2.5):
        scores, ones = random.normal(size=4000) + d * (label == 1), np.ones(4000)
        measured = measure_separation(Shown(ones, ones, scores, scores, d * ones, label))
        assert measured == pytest.approx(d, abs=0.3)
