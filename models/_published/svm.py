"""The Gaussian-kernel SVM that both mixed-effects papers take as their baseline."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from sklearn.svm import SVC

from .._types import Array
from .rules import Fitted, Pool, flat
from .search import search

_WIDTHS = (1.0, 4.0, 16.0, 64.0)  # 2 sigma^2, in mean squared distances between epochs
_COSTS = (0.3, 1.0, 3.0, 10.0)  # C, per unit of width: a wider kernel needs a higher one


@dataclass(frozen=True)
class KernelMachine:
    support: Array  # (n_support, n_features)
    norms: Array  # their squared lengths
    coefficients: Array
    bias: Array
    gamma: Array  # 1 / (2 sigma^2)

    def __call__(self, epochs: Array, /) -> Array:
        distances = _squared_distances(flat(epochs), self.support, self.norms)
        return np.exp(-self.gamma * distances) @ self.coefficients + self.bias


def fit(pool: Pool) -> Fitted:
    (width, cost), held_out = search(pool, list(product(_WIDTHS, _COSTS)), _scores_of)
    features = flat(pool.epochs)
    norms = np.sum(features**2, axis=1)
    distances = _squared_distances(features, features, norms)
    gamma = _gamma(distances, width)
    coefficients, bias = solve_svm(np.exp(-gamma * distances), pool.is_target, cost * width)
    kept = coefficients != 0
    rule = KernelMachine(features[kept], norms[kept], coefficients[kept], bias, gamma)
    return Fitted(rule, held_out, {"sigma2": float(0.5 / gamma), "cost": cost * width})


def solve_svm(kernel: Array, is_target: Array, cost: float) -> tuple[Array, Array]:
    """A signed coefficient for each epoch, and the bias. The two classes count equally."""
    machine = SVC(C=cost, kernel="precomputed", class_weight="balanced").fit(kernel, is_target)
    coefficients = np.zeros(len(kernel))
    coefficients[machine.support_] = np.ravel(machine.dual_coef_)
    return coefficients, machine.intercept_[0]


def _scores_of(pool: Pool, epochs: Array) -> Array:
    features, rows = flat(pool.epochs), []
    norms = np.sum(features**2, axis=1)
    within, across = (_squared_distances(f, features, norms) for f in (features, flat(epochs)))
    for width in _WIDTHS:
        gamma = _gamma(within, width)
        kernel, held_kernel = np.exp(-gamma * within), np.exp(-gamma * across)
        for cost in _COSTS:
            coefficients, bias = solve_svm(kernel, pool.is_target, cost * width)
            rows.append(held_kernel @ coefficients + bias)
    return np.array(rows)


def _gamma(distances: Array, width: float) -> Array:
    return 1 / (width * distances.mean() + 1e-12)


def _squared_distances(features: Array, support: Array, norms: Array) -> Array:
    return np.sum(features**2, axis=1)[:, None] + norms - 2 * features @ support.T
