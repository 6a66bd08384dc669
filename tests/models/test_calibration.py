import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rsvp_triage.models import Calibration, auc, calibration_error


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


def test_probabilities_stay_numbers_at_any_score():
    calibration = Calibration(target_rate=0.02)
    assert [calibration.probability(s) for s in (-1e9, 0, 1e9)] == pytest.approx([0, 0.02, 1])
