import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rsvp_triage.models._calibration import Calibration, calibrate, rate_from_skew
from rsvp_triage.models._metrics import auc, calibration_error
from rsvp_triage.models._presses import attribute_press


def sample(rate, size=20_000):
    """Labels, and exact log ratios for classes two standard deviations apart."""
    random = np.random.default_rng(0)
    is_target = random.random(size) < rate
    return is_target, 2 * (random.normal(size=size) + 2 * is_target) - 2


def test_auc_agrees_with_scikit_learn_on_ties():
    is_target, scores = sample(0.1, 500)
    assert auc(is_target, scores.round()) == pytest.approx(roc_auc_score(is_target, scores.round()))


def test_calibration_error_of_a_known_case():
    labels, probabilities = np.array([1, 0, 0, 0]), np.array([0.75, 0.75, 0.25, 0.25])
    assert calibration_error(labels, probabilities) == pytest.approx(0.25)


@pytest.mark.parametrize("share_labelled", [1.0, 0.3])
def test_distorted_scores_are_put_right_even_from_the_top_of_the_ranking(share_labelled):
    is_target, exact = sample(0.05)
    labels = np.where(exact >= np.quantile(exact, 1 - share_labelled), is_target, np.nan)
    found = calibrate(2 * exact + 1, labels, 0.02, 1.5)
    assert (found.slope, found.offset) == pytest.approx((0.5, -0.5), abs=0.1)
    assert found.target_rate == pytest.approx(0.05, rel=0.1)


def test_calibration_never_reverses_a_ranking():
    is_target, exact = sample(0.05)
    assert calibrate(-exact, is_target.astype(float), 0.05, 1.0).slope > 0


@pytest.mark.parametrize(("rate", "low", "high"), [(0, 0, 0.003), (0.05, 0.025, 0.1)])
def test_the_rate_is_found_without_labels(rate, low, high):
    _, scores = sample(rate)
    assert low <= rate_from_skew(scores, np.full(len(scores), 4.0), 0.02)[0] <= high


def test_probabilities_stay_numbers_at_any_score():
    calibration = Calibration(target_rate=0.02)
    assert [calibration.probability(s) for s in (-1e9, 0, 1e9)] == pytest.approx([0, 0.02, 1])


def test_a_press_goes_to_images_near_the_reaction_time_and_with_the_stronger_response():
    delays_s = np.arange(0.2, 1.5, 0.1)
    shares = attribute_press(delays_s, np.zeros(len(delays_s)), 0.5)
    assert delays_s[shares.argmax()] == pytest.approx(0.5)
    assert 0.9 < shares.sum() < 1
    assert attribute_press(delays_s, 6.0 * np.isclose(delays_s, 0.7), 0.5).argmax() == 5
    assert attribute_press(np.array([2.4]), np.zeros(1), 0.5) < 0.01
