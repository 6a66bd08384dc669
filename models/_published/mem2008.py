"""Huang, Erdogmus, Pavel and Mathan (2008): a mixed model for each class, and their ratio."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._types import Array
from .design import channel_filters, individual_design, population_designs, project
from .mixed import Mixed, fit_mixed
from .rules import Fitted, Pool
from .search import search

_MAX_FILTERS = 8
_ENERGIES = (0.8, 0.85, 0.9, 0.95, 1.0)


@dataclass(frozen=True)
class LikelihoodRatio:
    """Scores by the two classes' mixed models. The last three fields have a row for each."""

    filters: Array
    z: Array
    means: Array  # X alpha
    d: Array
    sigma2: Array

    def __call__(self, epochs: Array, /) -> Array:
        y = project(self.filters, epochs)
        distractor, target = (
            Mixed(mean[:, None], self.z, np.ones(1), d, sigma2).log_density_at_best(y)
            for mean, d, sigma2 in zip(self.means, self.d, self.sigma2, strict=True)
        )
        return target - distractor


def fit(pool: Pool) -> Fitted:
    counts = range(1, min(_MAX_FILTERS, pool.epochs.shape[1]) + 1)

    def scores_of(part: Pool, epochs: Array) -> Array:
        return np.array([rule(epochs) for rule in _rules(part, counts, _ENERGIES)])

    (count, energy), held_out = search(pool, list(product(counts, _ENERGIES)), scores_of)
    rule = next(_rules(pool, [count], [energy]))
    return Fitted(rule, held_out, {"n_filters": count, "energy": energy})


def _rules(
    pool: Pool, counts: Sequence[int], energies: Sequence[float]
) -> Iterator[LikelihoodRatio]:
    every_filter = channel_filters(pool)
    for count in counts:
        filters = every_filter[:count]
        y = project(filters, pool.epochs)
        z, classes = individual_design(y, pool.is_target), (y[~pool.is_target], y[pool.is_target])
        fits = [
            [fit_mixed(own, x, z) for x in population_designs(own, energies)] for own in classes
        ]
        for models in zip(*fits, strict=True):
            means = np.array([model.x @ model.alpha for model in models])
            d, sigma2 = np.array([m.d for m in models]), np.array([m.sigma2 for m in models])
            yield LikelihoodRatio(filters, z, means, d, sigma2)
