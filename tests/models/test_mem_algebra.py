"""The reduced formulas against the dense ones."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from rsvp_triage.models._mem import hierarchy, scorer
from rsvp_triage.models._mem.effects import Belief, condition
from rsvp_triage.models._mem.hierarchy import Components, Gaussian
from rsvp_triage.models._mem.modes import apply, to_epochs, to_modes
from rsvp_triage.models._scalp import repair_matrix

N_MODES, N_CHANNELS = SHAPE = (4, 3)
SPECTRUM = np.array([2.0, 1.0, 0.6, 0.4])[:, None, None]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def blocks(random):
    roots = random.normal(size=(*SHAPE, 6))
    return roots @ roots.swapaxes(1, 2) / 6


@pytest.fixture
def data(random):
    counts = {"a": 3, "b": 1, "c": 2}
    return {
        person: [Gaussian(random.normal(size=SHAPE) + 1, blocks(random) / 4) for _ in range(count)]
        for person, count in counts.items()
    }


def dense_model(data, components):
    """All measurements as one vector, its covariance, and who each belongs to."""
    alpha, person, session = (block_diag(*level) for level in components.blocks(SPECTRUM))
    who = np.array([name for name, sessions in data.items() for _ in sessions])
    flat = [measured for sessions in data.values() for measured in sessions]
    covariance = np.kron(np.ones((len(who),) * 2), alpha) + np.kron(who[:, None] == who, person)
    covariance += block_diag(*(session + block_diag(*measured.blocks) for measured in flat))
    return np.concatenate([measured.mean.ravel() for measured in flat]), covariance, who


def test_the_cosine_basis_is_orthonormal(random):
    epoch = random.normal(size=(3, 26))
    np.testing.assert_allclose(to_epochs(to_modes(epoch)), epoch)
    assert np.linalg.norm(to_modes(epoch)) == pytest.approx(np.linalg.norm(epoch))


def test_conditioning_equals_the_dense_posterior(random):
    prior = Belief(random.normal(size=SHAPE), blocks(random), random.normal(size=(2, *SHAPE)))
    measured, error = random.normal(size=SHAPE), blocks(random)
    factors = prior.factors.reshape(2, -1)
    spread = block_diag(*prior.blocks) + factors.T @ factors
    total, residual = spread + block_diag(*error), (measured - prior.mean).ravel()
    posterior = condition(prior, measured, error)
    expected = prior.mean.ravel() + spread @ np.linalg.solve(total, residual)
    np.testing.assert_allclose(posterior.mean.ravel(), expected)
    constant = residual.size / 2 * np.log(2 * np.pi)
    assert posterior.log_evidence - constant == pytest.approx(
        multivariate_normal.logpdf(residual, cov=total)
    )


def test_the_tree_gives_the_dense_posterior_of_alpha_and_of_a_person(data):
    components = Components(np.array([0.5, 0.3, 0.2]), np.eye(3) + 0.3)
    effects = hierarchy.infer(data, np.zeros(SHAPE), SPECTRUM, components)
    measured, covariance, who = dense_model(data, components)
    alpha, person, _ = (block_diag(*level) for level in components.blocks(SPECTRUM))
    with_alpha = np.kron(np.ones(len(who)), alpha)
    with_c = with_alpha + np.kron(who == "c", person)
    for found, link, spread in (
        (effects.alpha, with_alpha, alpha),
        (effects.people["c"], with_c, alpha + person),
    ):
        gain = np.linalg.solve(covariance, link.T).T
        np.testing.assert_allclose(found.mean.ravel(), gain @ measured)
        np.testing.assert_allclose(block_diag(*found.blocks), spread - gain @ link.T, atol=1e-12)
    cross = alpha - with_alpha @ np.linalg.solve(covariance, with_c.T)
    np.testing.assert_allclose(block_diag(*effects.links["c"]), cross, atol=1e-12)


def test_em_raises_the_likelihood_at_every_step(data):
    components, likelihoods = Components(np.array([0.45, 0.4, 0.15]), 0.1 * np.eye(3)), []
    for _ in range(10):
        measured, covariance, _ = dense_model(data, components)
        likelihoods.append(multivariate_normal.logpdf(measured, cov=covariance))
        effects = hierarchy.infer(data, np.zeros(SHAPE), SPECTRUM, components)
        components = hierarchy.maximise(data, effects, components)
    assert np.all(np.diff(likelihoods) > 0)


def test_the_kernel_computes_the_documented_score(random):
    mean, response, white = random.normal(size=SHAPE), random.normal(size=SHAPE), blocks(random)
    epoch = random.normal(size=SHAPE[::-1])
    residual = apply(white, to_modes(epoch) - mean - (0.5 - 0.1) * response)
    size = np.mean(residual**2)
    spatial = (residual.T @ residual + 3 * N_MODES * size * np.eye(N_CHANNELS)) / (4 * N_MODES)
    expected = size**0.25 * np.trace(residual @ np.linalg.solve(spatial, apply(white, response).T))
    evidence = scorer.MemScorer(mean, response, white, 0.1)(epoch)
    assert evidence[:2] == pytest.approx((expected, size), rel=1e-5)


@pytest.mark.parametrize("average", [True, False])
def test_repair_restores_a_channel_that_the_others_determine(random, average):
    mixing = random.normal(size=(8, 3))
    raw, bad = mixing @ random.normal(size=(3, 20)), np.arange(8) == 2
    repair = repair_matrix(mixing @ mixing.T, bad, average_reference=average)
    restored = repair @ np.where(bad[:, None], 999, raw)
    np.testing.assert_allclose(restored, raw - average * raw.mean(axis=0), atol=1e-4)
