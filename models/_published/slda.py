"""LDA on window means, with analytic shrinkage (Kothe's lecture on ERP processing)."""

import numpy as np
from scipy.linalg import solve
from sklearn.covariance import ledoit_wolf

from .._types import Array
from .rules import Fitted, Linear, Pool, flat
from .search import search


def fit(pool: Pool) -> Fitted:
    """Fits shrinkage LDA. It has no parameter to choose, so the folds only calibrate it."""
    _, held_out = search(pool, [None], lambda part, epochs: discriminant(part)(epochs)[None])
    return Fitted(discriminant(pool), held_out, {})


def discriminant(pool: Pool) -> Linear:
    weights, bias = shrinkage_lda(flat(pool.epochs), pool.is_target)
    return Linear(weights.reshape(pool.epochs.shape[1:]), bias)


def shrinkage_lda(features: Array, is_target: Array) -> tuple[Array, Array]:
    """The weights and bias of the log-likelihood ratio under one shared covariance."""
    means = np.array([features[~is_target].mean(axis=0), features[is_target].mean(axis=0)])
    covariance, _ = ledoit_wolf(features - means[is_target.astype(int)], assume_centered=True)
    covariance += 1e-6 * np.eye(len(covariance))  # the estimated shrinkage can be zero
    weights = solve(covariance, means[1] - means[0], assume_a="pos")
    return weights, -weights @ means.mean(axis=0)
