"""The 2008 paper's features and design matrices (its sections 4.2.1 to 4.2.3)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from .._types import Array
from .rules import Pool
from .slda import shrinkage_lda


def channel_filters(pool: Pool) -> Array:
    """LDA over channels, best first, (n_channels, n_channels). Outputs have unit variance.

    An epoch is a channels-by-time matrix, so the between-class scatter has more than rank one.
    """
    classes = pool.epochs[pool.is_target], pool.epochs[~pool.is_target]
    difference = classes[0].mean(axis=0) - classes[1].mean(axis=0)
    within = _scatter(classes[0]) / 2 + _scatter(classes[1]) / 2
    # An average reference leaves the scatter singular.
    within += (1e-3 * np.trace(within) / len(within) + 1e-12) * np.eye(len(within))
    return eigh(difference @ difference.T, within)[1][:, ::-1].T


def project(filters: Array, epochs: Array) -> Array:
    """The feature vectors y, (n_epochs, n_filters * n_times)."""
    return (filters @ epochs).reshape(len(epochs), -1)


def population_designs(y: Array, energies: Sequence[float]) -> list[Array]:
    """X for each share of one class's energy: the leading principal axes that hold it."""
    centred = y - y.mean(axis=0)
    variances, axes = eigh(centred.T @ centred)
    held = np.cumsum(np.maximum(variances[::-1], 0))
    counts = np.searchsorted(held, np.multiply(energies, held[-1] * (1 - 1e-9))) + 1
    return [np.ascontiguousarray(axes[:, ::-1][:, :count]) for count in counts]


def individual_design(y: Array, is_target: Array) -> Array:
    """Z: the one LDA direction that two classes have, (n, 1)."""
    direction, _ = shrinkage_lda(y, is_target)
    return direction[:, None] / (np.linalg.norm(direction) + 1e-300)


def _scatter(epochs: Array) -> Array:
    centred = epochs - epochs.mean(axis=0)
    return np.tensordot(centred, centred, ((0, 2), (0, 2))) / centred[:, 0].size
