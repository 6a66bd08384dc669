"""A Gaussian belief about a target response, and Bayes' rule for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array
from .modes import apply


@dataclass(frozen=True)
class Belief:
    """N(mean, blocks + factors' factors): independent modes, plus a few whole waveforms."""

    mean: Array  # (n_modes, n_channels)
    blocks: Array  # (n_modes, n_channels, n_channels)
    factors: Array  # (n_factors, n_modes, n_channels)


class Posterior(NamedTuple):
    mean: Array
    pull: Array  # (prior covariance + error)^-1 (measured - prior mean)
    precision: Array  # (blocks + error)^-1
    log_evidence: float  # up to a constant that no prior changes


def condition(prior: Belief, measured: Array, error: Array) -> Posterior:
    """Update `prior` with a measurement whose error has block covariance `error` (Woodbury)."""
    total = prior.blocks + error
    precision = np.linalg.inv(total)
    residual = measured - prior.mean
    factors = prior.factors.reshape(-1, residual.size)
    weighted = (prior.factors.transpose(1, 0, 2) @ precision).transpose(1, 0, 2)
    weighted = weighted.reshape(factors.shape)
    capacitance = np.eye(len(factors)) + weighted @ factors.T
    loadings = np.linalg.solve(capacitance, weighted @ residual.ravel())
    pull = apply(precision, residual) - (loadings @ weighted).reshape(residual.shape)
    mean = prior.mean + apply(prior.blocks, pull) + (loadings @ factors).reshape(residual.shape)
    log_volume = np.linalg.slogdet(total)[1].sum() + np.linalg.slogdet(capacitance)[1]
    return Posterior(mean, pull, precision, -0.5 * float(np.vdot(residual, pull) + log_volume))
