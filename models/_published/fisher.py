"""Huang, Pavel, Hild, Erdogmus and Mathan: an SVM on the target mixed model's Fisher scores.

The kernel is U I^-1 U' / s. It is linear in the scores U, so the support vectors sum to one weight
vector, and only C / s matters: s is set by the kernel's size, and the search is over C.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._types import Array
from .design import channel_filters, individual_design, population_designs, project
from .mixed import Mixed, fit_mixed
from .rules import Fitted, Pool
from .search import search
from .svm import solve_svm

_COUNTS = (2, 4, 8)  # of channel filters
_ENERGY = 0.99
_LOADINGS = (0.1, 1.0)  # on the information matrix, in units of its mean eigenvalue
_COSTS = (0.1, 0.3, 1.0, 3.0)


@dataclass(frozen=True)
class FisherMachine:
    filters: Array
    x: Array
    z: Array
    alpha: Array
    d: Array
    sigma2: Array
    weights: Array
    bias: Array

    def __call__(self, epochs: Array, /) -> Array:
        model = Mixed(self.x, self.z, self.alpha, self.d, float(self.sigma2))
        return model.fisher_scores(project(self.filters, epochs)) @ self.weights + self.bias


def fit(pool: Pool) -> Fitted:
    counts = sorted({min(count, pool.epochs.shape[1]) for count in _COUNTS})

    def scores_of(part: Pool, epochs: Array) -> Array:
        return np.array([rule(epochs) for rule in _rules(part, counts, _LOADINGS, _COSTS)])

    (count, loading, cost), held_out = search(
        pool, list(product(counts, _LOADINGS, _COSTS)), scores_of
    )
    rule = next(_rules(pool, [count], [loading], [cost]))
    return Fitted(rule, held_out, {"n_filters": count, "loading": loading, "cost": cost})


def natural_gradients(scores: Array, loading: float) -> Array:
    """U I^-1 / s, so that the kernel has a mean diagonal of one.

    I comes from the training set alone: a live system has no test set to estimate it on.
    """
    information = scores.T @ scores / len(scores)
    # The scores for D and sigma^2 are on scales of their own, so each is loaded by its own.
    sizes = np.diag(information).copy()
    sizes[:-2] = sizes[:-2].mean()
    natural = np.linalg.solve(information + np.diag(loading * sizes + 1e-12), scores.T).T
    return natural * len(scores) / (np.vdot(natural, scores) + 1e-300)


def _rules(
    pool: Pool, counts: Sequence[int], loadings: Sequence[float], costs: Sequence[float]
) -> Iterator[FisherMachine]:
    every_filter = channel_filters(pool)
    for count in counts:
        filters = every_filter[:count]
        y = project(filters, pool.epochs)
        (x,) = population_designs(y[pool.is_target], [_ENERGY])
        z = individual_design(y, pool.is_target)
        model = fit_mixed(y[pool.is_target], x, z)
        parameters = filters, x, z, model.alpha, model.d, np.array(model.sigma2)
        scores = model.fisher_scores(y)
        for loading in loadings:
            natural = natural_gradients(scores, loading)
            kernel = natural @ scores.T
            for cost in costs:
                coefficients, bias = solve_svm(kernel, pool.is_target, cost)
                yield FisherMachine(*parameters, coefficients @ natural, bias)
