"""Fazli, Danóczy, Schelldorfer and Müller (2011): the lasso, with a random bias for each group.

y = X beta + b_group + e, with b ~ N(0, tau^2) and e ~ N(0, sigma^2). The intercept is not
penalised. Whitening depends only on tau^2 / sigma^2, so sigma^2 has a closed form.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import lasso_path

from .._types import Array

RATIOS = (0.0, *np.geomspace(1e-4, 1e3, 15))  # tau^2 / sigma^2; zero is the plain lasso
_PENALTIES = np.geomspace(1, 1e-3, 30)  # relative to the least that leaves beta empty


class L1Mixed(NamedTuple):
    intercept: float
    beta: Array
    biases: Array  # of each group
    sigma2: float
    tau2: float
    bic: float


def fit_l1_mixed(x: Array, y: Array, groups: Array, ratios: Sequence[float] = RATIOS) -> L1Mixed:
    """The fit with the lowest BIC. `groups` are numbered from zero."""
    return min((fit for r in ratios for fit in _path(x, y, groups, r)), key=lambda fit: fit.bic)


def whiten(columns: Array, groups: Array, ratio: float) -> Array:
    """Multiply each group's rows by (I + ratio 1 1')^-1/2, which only shrinks their mean."""
    sizes = np.bincount(groups)
    means = np.array([columns[groups == group].mean(axis=0) for group in range(len(sizes))])
    return columns - (means.T * (1 - (1 + ratio * sizes) ** -0.5)).T[groups]


def _path(x: Array, y: Array, groups: Array, ratio: float) -> Iterator[L1Mixed]:
    n, sizes = len(y), np.bincount(groups)
    ones, white = whiten(np.ones(n), groups, ratio), whiten(np.column_stack([x, y]), groups, ratio)
    levels = ones @ white / (ones @ ones)  # regressing out the intercept frees it of the penalty
    white = white - np.outer(ones, levels)
    white_x, white_y = white[:, :-1], white[:, -1]
    largest = np.abs(white_y @ white_x).max() / n + 1e-12
    betas = lasso_path(white_x, white_y, alphas=largest * _PENALTIES, max_iter=100_000)[1]
    for beta in betas.T:
        intercept = float(levels[-1] - levels[:-1] @ beta)
        sigma2 = float(np.mean((white_y - white_x @ beta) ** 2)) + 1e-12
        deviance = n * np.log(2 * np.pi * sigma2) + n + np.log1p(ratio * sizes).sum()
        biases = ratio * np.bincount(groups, y - intercept - x @ beta) / (1 + ratio * sizes)
        bic = float(deviance + np.log(n) * (np.count_nonzero(beta) + 2 + (ratio > 0)))
        yield L1Mixed(intercept, beta, biases, sigma2, ratio * sigma2, bic)
