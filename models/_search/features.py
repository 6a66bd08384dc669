"""Turns images' vectors into features of unit length, and holds those by image index."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr

from .._types import Array

MOST_FEATURES = 384
_PAGE = 4096  # images, so that growing never copies what is held
_LARGEST = 1e15  # so that a square fits in a float32
_FLOOR = 0.05  # of the mean variance, so that no component is blown up from nothing
_SPARE, _ROUNDS = 64, 2  # of the randomised SVD (Halko, Martinsson and Tropp 2011)


def are_usable(vectors: Array) -> Array:
    return np.abs(vectors.astype(float)).max(axis=1, initial=0) < _LARGEST


class Basis(NamedTuple):
    """Standardises vectors, keeps their first principal components, and half whitens those.

    Without the whitening, the few large differences between scenes would hide a small target's.
    """

    mean: Array
    transform: Array  # (n_dimensions, n_features)

    @classmethod
    def fit(cls, sample: Array) -> Self:
        sample = sample.astype(np.float32)
        mean, sd = sample.mean(axis=0), sample.std(axis=0)
        scale = np.where(sd > 1e-6 * np.abs(mean), sd, 1)
        rows = _unit((sample - mean) / scale)
        shape = len(mean), min(len(mean), MOST_FEATURES + _SPARE)
        span = np.random.default_rng(0).standard_normal(shape, np.float32)
        for _ in range(_ROUNDS):
            # SciPy's, as NumPy's holds the GIL, and a score would wait 50 ms for it.
            span = np.asarray(qr(rows.T @ (rows @ span) + 1e-6 * span, mode="economic")[0])
        within = rows @ span
        variances, directions = np.linalg.eigh(within.T @ within)
        kept = directions * (variances + _FLOOR * variances.mean() + 1e-6) ** -0.25
        return cls(mean, span / scale[:, None] @ kept[:, -MOST_FEATURES:])

    def features(self, vectors: Array) -> Array:
        return _unit((vectors.astype(np.float32) - self.mean) @ self.transform)


class Features:
    """A row for each image that has a vector. Rows are added, and never taken away."""

    def __init__(self, basis: Basis) -> None:
        self._basis, self._pages = basis, list[Array]()
        self._width, self._has = basis.transform.shape[1], np.zeros(0, bool)

    def put(self, images: Array, vectors: Array) -> None:
        while len(self._pages) * _PAGE <= images.max(initial=-1):
            self._pages.append(np.zeros((_PAGE, self._width), np.float32))
            self._has = np.pad(self._has, (0, _PAGE))
        rows, (pages, places) = self._basis.features(vectors), np.divmod(images, _PAGE)
        for page in np.unique(pages):
            self._pages[page][places[pages == page]] = rows[pages == page]
        self._has[images] = True

    def has(self, n_images: int) -> Array:
        return np.pad(self._has[:n_images], (0, max(n_images - len(self._has), 0)))

    def take(self, images: Array) -> Array:
        rows = np.empty((len(images), self._width), np.float32)
        pages, places = np.divmod(images, _PAGE)
        for page in np.unique(pages):
            rows[pages == page] = self._pages[page][places[pages == page]]
        return rows

    def dot(self, weights: Array, n_images: int) -> Array:
        """Give each image's product with the weights, or NaN if it has no vector."""
        has, weights = self.has(n_images), weights.astype(np.float32)
        products = np.concatenate([*(page @ weights for page in self._pages), np.zeros(n_images)])
        return np.where(has, products[:n_images], np.nan)


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
