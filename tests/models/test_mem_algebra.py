"""The reduced formulas against the dense ones."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from rsvp_triage.models import repair_matrix
from rsvp_triage.models._mem import noise, response, scorer
from rsvp_triage.models._mem.hierarchy import Components, Gaussian, Tree
from rsvp_triage.models._mem.modes import apply, basis, to_modes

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


def levels(components):
    return [block_diag(*(share * SPECTRUM * components.spatial)) for share in components.shares]


def dense_model(data, components):
    """All measurements as one vector, its covariance, and who each belongs to."""
    alpha, person, session = levels(components)
    who = np.array([name for name, sessions in data.items() for _ in sessions])
    flat = [measured for sessions in data.values() for measured in sessions]
    covariance = np.kron(np.ones((len(who),) * 2), alpha) + np.kron(who[:, None] == who, person)
    covariance += block_diag(*(session + block_diag(*measured.blocks) for measured in flat))
    return np.concatenate([measured.mean.ravel() for measured in flat]), covariance, who


def test_the_cosine_basis_is_orthonormal(random):
    epoch = random.normal(size=(3, 26))
    np.testing.assert_allclose(to_modes(epoch).T @ basis(26), epoch)
    assert np.linalg.norm(to_modes(epoch)) == pytest.approx(np.linalg.norm(epoch))


def test_a_fit_with_its_variances_held_equals_the_dense_posterior(random, monkeypatch):
    monkeypatch.setattr(response, "_STEPS", 0)
    temporal, spatial = np.cov(random.normal(size=(N_MODES, 9))), blocks(random)[0]
    mean, factors, measured = (random.normal(size=(*n, *SHAPE)) for n in ((), (2,), (2,)))
    spread = np.kron(temporal, spatial) + factors.reshape(2, -1).T @ factors.reshape(2, -1)
    prior, information = response.WhitenedPrior(mean, factors, temporal, spatial), [0.5, 7]
    fit = response.fit_responses(prior, measured, np.array(information))
    for row in range(2):
        total = spread + np.eye(len(spread)) / information[row]
        residual = (measured[row] - mean).ravel()
        expected = mean.ravel() + spread @ np.linalg.solve(total, residual)
        np.testing.assert_allclose(fit.responses[row].ravel(), expected)
        assert fit.log_evidence[row] - residual.size / 2 * np.log(2 * np.pi) == pytest.approx(
            multivariate_normal.logpdf(residual, cov=total)
        )


def test_a_fit_finds_the_one_pattern_that_carries_the_response(random, monkeypatch):
    truth = 2 * np.outer(random.normal(size=26), np.eye(16)[0])
    prior = response.WhitenedPrior(
        0 * truth, np.zeros((1, 26, 16)), 2 * np.eye(26), np.eye(16) / 16
    )
    measured = truth + random.normal(size=(1, 26, 16)) / 2

    def error():
        return np.sum(
            (response.fit_responses(prior, measured, np.array([4])).responses - truth) ** 2
        )

    fitted = error()
    monkeypatch.setattr(response, "_STEPS", 0)
    assert fitted < 0.6 * error()


def test_the_tree_gives_the_dense_posterior_of_alpha_and_of_a_person(data):
    components = Components(np.array([0.5, 0.3, 0.2]), np.eye(3) + 0.3)
    tree = Tree(data.values(), np.zeros(SHAPE), SPECTRUM, components)
    person_c, link_c = tree.person(data["c"])
    measured, covariance, who = dense_model(data, components)
    alpha, person, _ = levels(components)
    with_alpha = np.kron(np.ones(len(who)), alpha)
    with_c = with_alpha + np.kron(who == "c", person)
    for found, link, spread in (
        (tree.alpha, with_alpha, alpha),
        (person_c, with_c, alpha + person),
    ):
        gain = np.linalg.solve(covariance, link.T).T
        np.testing.assert_allclose(found.mean.ravel(), gain @ measured)
        np.testing.assert_allclose(block_diag(*found.blocks), spread - gain @ link.T, atol=1e-12)
    cross = alpha - with_alpha @ np.linalg.solve(covariance, with_c.T)
    np.testing.assert_allclose(block_diag(*link_c), cross, atol=1e-12)


def test_em_raises_the_likelihood_at_every_step(data):
    components, likelihoods = Components(np.array([0.45, 0.4, 0.15]), 0.1 * np.eye(3)), []
    for _ in range(10):
        measured, covariance, _ = dense_model(data, components)
        likelihoods.append(multivariate_normal.logpdf(measured, cov=covariance))
        tree = Tree(data.values(), np.zeros(SHAPE), SPECTRUM, components)
        components = tree.better_components(list(data.values()))
    assert np.all(np.diff(likelihoods) > 0)


def test_the_kernel_and_the_tamed_epoch_give_the_documented_score(random):
    centre, template, white = random.normal(size=SHAPE), random.normal(size=SHAPE), blocks(random)
    epoch = random.normal(size=SHAPE[::-1])
    residual = apply(white, to_modes(epoch) - centre)
    size = np.mean(residual**2)
    spatial = (residual.T @ residual + 3 * N_MODES * size * np.eye(N_CHANNELS)) / (4 * N_MODES)
    expected = size**0.25 * np.trace(residual @ np.linalg.solve(spatial, template.T))
    assert scorer.MemScorer(centre, white, template)(epoch) == pytest.approx((expected, size), 1e-5)
    assert np.vdot(scorer.denoise(residual[None]), template) == pytest.approx(expected)


@pytest.mark.parametrize("average", [True, False])
def test_repair_restores_a_channel_that_the_others_determine(random, average):
    mixing = random.normal(size=(8, 3))
    raw, bad = mixing @ random.normal(size=(3, 20)), np.arange(8) == 2
    repair = repair_matrix(mixing @ mixing.T, bad, average_reference=average)
    restored = repair @ np.where(bad[:, None], 999, raw)
    np.testing.assert_allclose(restored, raw - average * raw.mean(axis=0), atol=1e-4)


def test_the_first_bins_score_as_the_dense_marginal_does_where_noise_is_white_in_time(
    random, monkeypatch
):
    monkeypatch.setattr(scorer, "_SESSION_WEIGHT", 1e9)
    monkeypatch.setattr(scorer, "_DAMPING", 0.0)
    spatial, (centre, wave, epoch) = (
        np.cov(random.normal(size=(3, 9))),
        random.normal(size=(3, 3, 8)),
    )
    white = noise.whitener(np.tile(spatial, (8, 1, 1)))
    whole = scorer.MemScorer(to_modes(centre), white, apply(white, to_modes(wave)))
    first, share = whole.first_bins(5)
    weights = np.linalg.solve(spatial, wave)
    assert first(epoch[:, :5]).log_ratio == pytest.approx(
        np.sum((weights * (epoch - centre))[:, :5]), rel=1e-4
    )
    assert share == pytest.approx(
        np.sum((weights * wave)[:, :5]) / np.sum(weights * wave), rel=1e-4
    )
