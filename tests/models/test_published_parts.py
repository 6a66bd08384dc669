"""Boosting, the L1 mixed model, the SVM's rule, the folds and DeLong's variance."""

from itertools import islice

import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC

from rsvp_triage.models import auc, auc_difference, auc_estimate, share_in_top
from rsvp_triage.models._published import boosting, svm
from rsvp_triage.models._published.detector import _thinned
from rsvp_triage.models._published.l1_mixed import fit_l1_mixed, whiten
from rsvp_triage.models._published.rules import Pool, flat
from rsvp_triage.models._published.search import contiguous_folds


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def classes(random):
    is_target = random.random(400) < 0.25
    features = random.normal(size=(400, 6)) + 0.5 * is_target[:, None]
    return np.column_stack([features, np.ones(400)]), is_target


def test_the_logistic_gradient_is_that_of_the_weighted_squares(classes, random):
    (design, is_target), line, weights = classes, random.normal(size=7), random.random(400)

    def loss(line):
        return weights @ (is_target - expit(design @ line)) ** 2

    numerical = [(loss(line + step) - loss(line - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    assert boosting.gradient(line, design, is_target, weights) == pytest.approx(numerical, abs=1e-5)


def test_boosting_leaves_each_member_at_chance_and_lowers_the_exponential_loss(classes):
    (design, is_target), margins, losses = classes, 0.0, [1.0]
    for line, vote, weights in islice(boosting.boost(design, is_target), 4):
        right = (design @ line > 0) == is_target
        assert weights[right].sum() == pytest.approx(0.5) or vote == 0
        margins += np.where(right, vote, -vote)
        losses.append(boosting.balanced(is_target) @ np.exp(-margins))
    assert len(losses) > 2
    assert np.diff(losses).max() <= 0 < losses[0] - losses[-1]


def test_the_saved_svm_decides_as_scikit_learn_does(classes):
    epochs, is_target = classes[0][:, :6].reshape(-1, 2, 3), classes[1]
    rule, _, chosen = svm.fit(Pool(epochs, is_target, is_target, is_target))
    theirs = SVC(C=chosen["cost"], gamma=0.5 / chosen["sigma2"], class_weight="balanced")
    theirs.fit(flat(epochs), is_target)
    assert rule(epochs + 1) == pytest.approx(theirs.decision_function(flat(epochs + 1)), abs=0.01)


def test_whitening_is_the_inverse_root_of_each_groups_covariance(random):
    groups, columns = random.integers(0, 3, 12), random.normal(size=(12, 2))
    covariance = np.eye(12) + 2.5 * (groups[:, None] == groups)
    expected = fractional_matrix_power(covariance, -0.5).real @ columns
    assert whiten(columns, groups, 2.5) == pytest.approx(expected)


def test_the_l1_model_solves_the_toy_problem_that_defeats_least_squares(random):
    """Each group's x is shifted against its bias, which hides the slope of 0.5."""
    groups, biases = np.repeat(np.arange(5), 60), np.arange(-2.0, 3.0)
    x = random.normal(0, 1, 300) - 1.7 * biases[groups]
    y = 0.5 * x + biases[groups] + random.normal(0, 0.2, 300)
    columns = np.column_stack([x, random.normal(size=(300, 8))])
    fit = fit_l1_mixed(columns, y, groups)
    assert fit.beta[0] == pytest.approx(0.5, abs=0.05)
    assert np.count_nonzero(fit.beta) <= 2
    assert fit.intercept + fit.biases == pytest.approx(biases, abs=0.15)
    assert fit.sigma2 == pytest.approx(0.04, rel=0.25)
    assert abs(fit_l1_mixed(columns, y, groups, ratios=[0.0]).beta[0]) < 0.1


@pytest.mark.parametrize("n_targets", [3, 10, 57])
def test_folds_are_stretches_of_time_that_each_hold_a_target(random, n_targets):
    is_target = random.permutation(500) < n_targets
    folds = contiguous_folds(is_target)
    assert len(folds) == min(n_targets, 10)
    assert np.concatenate([np.flatnonzero(fold) for fold in folds]).tolist() == list(range(500))
    assert all(is_target[fold].any() for fold in folds)


@pytest.mark.parametrize(
    ("limit", "n_targets", "n_others"), [(2000, 100, 900), (450, 100, 350), (90, 30, 60)]
)
def test_thinning_spares_the_targets(limit, n_targets, n_others):
    is_target = np.arange(1000) % 10 == 0
    rows = _thinned(is_target, limit)
    assert np.diff(rows).min() > 0
    assert np.bincount(is_target[rows]).tolist() == [n_others, n_targets]


def test_delongs_variances_agree_with_a_bootstrap(classes, random):
    design, is_target = classes
    first, second = design[:, :3].sum(axis=1).round(), design[:, 1:6].sum(axis=1)
    members, draws = [np.flatnonzero(is_target == kind) for kind in (False, True)], []
    for _ in range(3000):
        rows = np.concatenate([random.choice(own, len(own)) for own in members])
        draws.append([auc(is_target[rows], scores[rows]) for scores in (first, second)])
    one, other = np.transpose(draws)
    estimate, difference = auc_estimate(is_target, first), auc_difference(is_target, first, second)
    assert estimate.value == pytest.approx(roc_auc_score(is_target, first))
    assert estimate.variance == pytest.approx(one.var(), rel=0.1)
    assert difference.variance == pytest.approx((one - other).var(), rel=0.1)
    assert auc_difference(is_target, first, 2 * first).p_value == 1


def test_the_share_of_targets_at_the_top():
    is_target = np.isin(np.arange(20), [19, 17, 3, 2])
    assert share_in_top(is_target, np.arange(20.0), 0.1) == 0.25
