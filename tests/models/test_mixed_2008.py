"""The 2008 mixed model against its dense formulas, numerical gradients and statsmodels."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from statsmodels.regression.mixed_linear_model import MixedLM

from rsvp_triage.models._published import design
from rsvp_triage.models._published.fisher import natural_gradients
from rsvp_triage.models._published.mixed import Mixed, em_steps, fit_mixed
from rsvp_triage.models._published.rules import Pool


def problem(seed, n_epochs=120, n=9, p=3, k=2):
    random = np.random.default_rng(seed)
    x, z, root = (random.normal(size=shape) for shape in ((n, p), (n, k), (k, k)))
    model = Mixed(x, z, random.normal(size=p), root @ root.T + 0.5 * np.eye(k), 0.7)
    return model, random.multivariate_normal(x @ model.alpha, dense(model), n_epochs)


def dense(model):
    return model.sigma2 * np.eye(len(model.z)) + model.z @ model.d @ model.z.T


@pytest.mark.parametrize("seed", range(4))
def test_the_reduced_formulas_equal_the_dense_ones(seed):
    model, y = problem(seed, k=1 + seed % 3)
    inverse, mean, z, d = np.linalg.inv(dense(model)), model.x @ model.alpha, model.z, model.d
    assert model.solve(y) == pytest.approx(y @ inverse)
    assert model.inverse_trace() == pytest.approx(np.trace(inverse))
    assert model.log_likelihood(y) == pytest.approx(
        multivariate_normal(mean, dense(model)).logpdf(y)
    )
    assert model.posterior_covariance() == pytest.approx(d - d @ z.T @ inverse @ z @ d)
    effects = model.random_effects(y)
    assert effects == pytest.approx((y - mean) @ inverse @ z @ d)
    joint = multivariate_normal(mean, model.sigma2).logpdf(y - effects @ z.T)
    joint += multivariate_normal(np.zeros(len(d)), d).logpdf(effects)
    assert model.log_density_at_best(y) == pytest.approx(joint)


@pytest.mark.parametrize("seed", range(4))
def test_em_never_lowers_the_likelihood(seed):
    model, y = problem(seed)
    path = [step.log_likelihood(y).sum() for step in islice(em_steps(y, model.x, model.z), 60)]
    assert np.diff(path).min() > -1e-8
    assert path[-1] > path[0] + 1


def test_em_agrees_with_statsmodels():
    truth, y = problem(0)
    ours, tiles = fit_mixed(y, truth.x, truth.z, tolerance=1e-12), (len(y), 1)
    groups = np.repeat(np.arange(len(y)), y.shape[1])
    theirs = MixedLM(y.ravel(), np.tile(truth.x, tiles), groups, np.tile(truth.z, tiles))
    theirs = theirs.fit(reml=False)
    assert ours.alpha == pytest.approx(theirs.fe_params, abs=1e-3)
    assert ours.d == pytest.approx(np.asarray(theirs.cov_re), abs=5e-3)
    assert ours.sigma2 == pytest.approx(theirs.scale, abs=1e-3)
    assert ours.log_likelihood(y).sum() == pytest.approx(theirs.llf, abs=1e-3)


def test_fisher_scores_equal_numerical_gradients():
    model, y = problem(1, n_epochs=5)
    theta = np.concatenate([model.alpha, model.d.ravel(), [model.sigma2]])

    def likelihood(theta):
        moved = replace(model, alpha=theta[:3], d=theta[3:-1].reshape(2, 2), sigma2=theta[-1])
        residuals, covariance = moved.residuals(y), dense(moved)
        distances = np.sum(residuals * np.linalg.solve(covariance, residuals.T).T, axis=1)
        return -0.5 * (np.linalg.slogdet(covariance)[1] + distances)

    steps = 1e-6 * np.eye(len(theta))
    numerical = [(likelihood(theta + step) - likelihood(theta - step)) / 2e-6 for step in steps]
    assert model.fisher_scores(y) == pytest.approx(np.transpose(numerical), abs=1e-5)


def test_without_loading_the_fisher_kernel_ignores_how_the_model_is_parametrised():
    model, y = problem(2, k=1)
    scores = model.fisher_scores(y)
    mixed = scores @ np.random.default_rng(0).normal(size=(5, 5))
    kernel = natural_gradients(scores, 0.0) @ scores.T
    assert natural_gradients(mixed, 0.0) @ mixed.T == pytest.approx(kernel, abs=1e-6)
    assert np.diag(kernel).mean() == pytest.approx(1)


def test_the_population_design_is_the_fewest_axes_that_hold_the_energy():
    y = np.random.default_rng(0).normal(size=(20_000, 4)) * np.sqrt([0.1, 0.6, 0.05, 0.25])
    designs = design.population_designs(y, [0.5, 0.8, 0.9, 1.0])
    assert [np.abs(x).argmax(axis=0).tolist() for x in designs] == [
        [1],
        [1, 3],
        [1, 3, 0],
        [1, 3, 0, 2],
    ]


def test_the_first_channel_filter_cancels_the_noise_that_channels_share():
    random, is_target = np.random.default_rng(0), np.arange(2000) % 4 == 0
    epochs = 0.1 * random.normal(size=(2000, 3, 8)) + random.normal(size=(2000, 1, 8))
    epochs[is_target, 0, 4] += 1
    first = design.channel_filters(Pool(epochs, is_target, is_target, is_target))[0]
    assert first / first[0] == pytest.approx([1, -0.5, -0.5], abs=0.1)
