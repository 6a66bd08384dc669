"""Huang, Erdogmus, Mathan and Pavel (2006): a linear logistic learner, and AdaBoost over it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import expit

from .._types import Array
from .rules import Fitted, Linear, Pool, flat
from .search import search

_STEPS = (5, 10, 20, 40, 80, 160, 320)  # stopping early is this learner's only regularisation
_WEAK_STEPS = 5  # a member that fits its training set leaves nothing to boost
_MAX_ROUNDS = 40
_LOADING = 0.05
_RATE = 8.0  # over the features' largest eigenvalue: half of what is stable at the start


@dataclass(frozen=True)
class Committee:
    weights: Array  # (n_members, n_features)
    biases: Array
    votes: Array  # the paper's alpha_t

    def __call__(self, epochs: Array, /) -> Array:
        """The members' weighted vote, each 2 f - 1 rather than its sign, or most would tie."""
        return np.tanh((flat(epochs) @ self.weights.T + self.biases) / 2) @ self.votes


def fit_logistic(pool: Pool) -> Fitted:
    def rules(part: Pool) -> list[Linear]:
        design = _Design(part.epochs)
        path = descend(design.rows, part.is_target, balanced(part.is_target), _rate(design.rows))
        lines = np.array(list(islice(path, _STEPS[-1])))[np.subtract(_STEPS, 1)]
        return list(map(Linear, design.on_channels(lines), lines[:, -1]))

    steps, held_out = search(
        pool, _STEPS, lambda part, epochs: np.array([rule(epochs) for rule in rules(part)])
    )
    return Fitted(rules(pool)[_STEPS.index(steps)], held_out, {"steps": steps})


def fit_adaboost(pool: Pool) -> Fitted:
    def committees(part: Pool, n_rounds: int) -> list[Committee]:
        design = _Design(part.epochs)
        rounds = list(islice(boost(design.rows, part.is_target), n_rounds))
        lines, votes = np.array([r[0] for r in rounds]), np.array([r[1] for r in rounds])
        weights = flat(design.on_channels(lines))
        return [Committee(weights[:t], lines[:t, -1], votes[:t]) for t in range(1, n_rounds + 1)]

    n_rounds, held_out = search(
        pool,
        range(1, _MAX_ROUNDS + 1),
        lambda part, epochs: np.array([rule(epochs) for rule in committees(part, _MAX_ROUNDS)]),
    )
    return Fitted(committees(pool, n_rounds)[-1], held_out, {"rounds": n_rounds})


def gradient(line: Array, design: Array, is_target: Array, weights: Array) -> Array:
    """The gradient of sum D (c - f)^2, where f is the logistic output and c is 0 or 1."""
    fitted = expit(design @ line)
    weighted = weights * (is_target - fitted) * fitted * (1 - fitted)
    return -2 * weighted.astype(design.dtype) @ design


def descend(design: Array, is_target: Array, weights: Array, rate: float) -> Iterator[Array]:
    """Batch gradient descent from zero, a step at a time."""
    line = np.zeros(design.shape[1], design.dtype)
    while True:
        line = line - rate * gradient(line, design, is_target, weights)
        yield line


def boost(design: Array, is_target: Array) -> Iterator[tuple[Array, float, Array]]:
    """Each round's member, its vote, and the epochs' weights for the next."""
    weights, rate = balanced(is_target), _rate(design)
    while True:
        line = next(islice(descend(design, is_target, weights, rate), _WEAK_STEPS - 1, None))
        wrong = (design @ line > 0) != is_target
        error = float(np.clip(weights[wrong].sum(), 1e-6, 0.5))
        vote = 0.5 * np.log((1 - error) / error)
        weights = weights * np.exp(np.where(wrong, vote, -vote))
        weights /= weights.sum()
        yield line, vote, weights
        if error in (1e-6, 0.5):  # the weights have not moved, so the next member would be the same
            return


def balanced(is_target: Array) -> Array:
    """Initial weights that give each class half, as the paper's classes were of one size."""
    return np.where(is_target, 0.5 / is_target.sum(), 0.5 / (~is_target).sum())


class _Design:
    """The features with the channels decorrelated, and a column of ones.

    The model stays the same, but descent no longer spends its steps on what all channels share.
    """

    def __init__(self, epochs: Array) -> None:
        values, vectors = np.linalg.eigh(np.tensordot(epochs, epochs, ((0, 2), (0, 2))))
        self._white = vectors / np.sqrt(values / (values.mean() + 1e-12) + _LOADING) @ vectors.T
        features = flat(self._white @ epochs)
        self.rows = np.column_stack([features, np.ones(len(epochs))]).astype(np.float32)

    def on_channels(self, lines: Array) -> Array:
        """The lines' weights for the epochs as they came, (n_lines, n_channels, n_times)."""
        return self._white @ lines[:, :-1].reshape(len(lines), len(self._white), -1)


def _rate(design: Array) -> float:
    direction = np.ones(design.shape[1], design.dtype)
    for _ in range(15):  # power iteration
        direction = design @ (direction / np.linalg.norm(direction)) @ design
    return _RATE * len(design) / float(np.linalg.norm(direction))
