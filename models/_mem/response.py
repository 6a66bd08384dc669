"""Fits a session's response, and the spatial covariance of its session effect, to a measurement.

Everything here is whitened, so a measurement's error is the same in every direction. The session's
effect has covariance temporal (x) spatial, and the spatial part has an inverse Wishart prior
around the population's: a few labels find which patterns over the scalp carry this person's
response, and the rest of the noise is shrunk away.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array, EpochLayout
from .modes import apply, response_spectrum, sandwich, temporal_covariance

_UNKNOWN_SIZE = 0.015  # the variance of a response that nobody has measured, over the noise's
_PRIOR_MODES = 6.0  # what the population's spatial covariance is worth beside the session's modes
_STEPS = 3


class Prior(NamedTuple):
    """A response's prior, N(mean, blocks), with independent modes."""

    mean: Array  # (n_modes, n_channels)
    blocks: Array  # (n_modes, n_channels, n_channels)
    unseen: Array  # (n_channels, n_patterns): scalp patterns that no session has measured


class WhitenedPrior(NamedTuple):
    mean: Array  # (n_modes, n_channels)
    factors: Array  # (n_factors, n_modes, n_channels): whole waveforms, each of uncertain size
    temporal: Array  # (n_modes, n_modes)
    spatial: Array  # (n_channels, n_channels)

    def scaled(self, gain: float) -> "WhitenedPrior":
        temporal = gain**2 * self.temporal
        return WhitenedPrior(gain * self.mean, gain * self.factors, temporal, self.spatial)

    def vague(self) -> "WhitenedPrior":
        """The prior of a response of about this size, but of any shape and either sign."""
        factors = np.concatenate([self.factors, self.mean[None]])
        return WhitenedPrior(0 * self.mean, factors, 2 * self.temporal, self.spatial)


class Fit(NamedTuple):
    """One row for each measurement."""

    responses: Array  # (n, n_modes, n_channels)
    log_evidence: Array  # up to a constant that no prior changes


def whiten(prior: Prior, white: Array, covariance: Array, layout: EpochLayout) -> WhitenedPrior:
    """The prior in whitened coordinates. `white` and `covariance` are in population units.

    Whitening magnifies whatever a guess puts where the noise is quiet. So over unseen patterns
    the response is expected to be nothing, give or take a share of this session's own noise.
    """
    spectrum, (n_channels, n_unseen) = response_spectrum(layout), prior.unseen.shape
    axes = np.linalg.qr(white @ prior.unseen)[0]
    unseen = axes @ axes.swapaxes(1, 2)
    seen = (np.eye(n_channels) - unseen) @ white
    blocks = sandwich(seen, prior.blocks)
    blocks += _UNKNOWN_SIZE * spectrum * sandwich(unseen @ white, covariance.mean(axis=0))
    sizes = np.einsum("kii->k", blocks)
    gains = np.sqrt(sizes / spectrum.ravel())
    mean, factors = apply(seen, prior.mean), np.zeros((0, *prior.mean.shape))
    if n_unseen == n_channels:  # no recordings: expect from none to all of the built-in P300
        mean = apply(white, prior.mean) / 2
        factors = mean[None]
    temporal = gains[:, None] * temporal_covariance(layout) * gains
    return WhitenedPrior(mean, factors, temporal, blocks.sum(axis=0) / sizes.sum())


def fit_responses(prior: WhitenedPrior, measured: Array, information: Array) -> Fit:
    """The posterior for each measurement, whose error has variance 1 / information."""
    sizes, waves = np.linalg.eigh(prior.temporal)
    sizes = np.maximum(sizes, 0)[:, None]
    residuals, factors = waves.T @ (measured - prior.mean), waves.T @ prior.factors
    errors = 1 / information[:, None, None]
    spatial, steps = prior.spatial[None], _STEPS
    while True:
        powers, patterns = np.linalg.eigh(spatial)
        variances = sizes * np.maximum(powers, 0)[:, None]
        weighted_residuals, loadings, log_evidence = _condition(
            residuals @ patterns, factors @ patterns[:, None], variances + errors
        )
        effects = variances * weighted_residuals @ patterns.swapaxes(1, 2)
        if (steps := steps - 1) < 0:
            responses = prior.mean + waves @ (effects + np.tensordot(loadings, factors, 1))
            return Fit(responses, log_evidence)
        # MacKay's update: EM's fixed point, reached in fewer steps.
        counts = (variances / (variances + errors)).sum(axis=1) + _PRIOR_MODES
        moments = effects.swapaxes(1, 2) @ (effects / np.maximum(sizes, 1e-12))
        root = patterns / np.sqrt(counts)[:, None] @ patterns.swapaxes(1, 2)
        spatial = sandwich(root, moments + _PRIOR_MODES * prior.spatial)


def _condition(residuals: Array, factors: Array, totals: Array) -> tuple[Array, Array, Array]:
    """Bayes' rule for independent entries plus a few factors (Woodbury)."""
    n = len(residuals)
    flat = factors.reshape(*factors.shape[:2], residuals[0].size)
    weighted = flat / totals.reshape(n, 1, -1)
    capacitance = np.eye(flat.shape[1]) + weighted @ flat.swapaxes(1, 2)
    loadings = np.linalg.solve(capacitance, weighted @ residuals.reshape(n, -1, 1))
    weighted_residuals = residuals / totals - (loadings.swapaxes(1, 2) @ weighted).reshape(
        residuals.shape
    )
    misfit = np.sum(residuals * weighted_residuals + np.log(totals), axis=(1, 2))
    return weighted_residuals, loadings[..., 0], -0.5 * (misfit + np.linalg.slogdet(capacitance)[1])
