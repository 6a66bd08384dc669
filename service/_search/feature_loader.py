"""Keeps a search's features in memory, up to date with its stored vectors."""

import numpy as np

from ...models import Basis, Features, pause
from .._store.image_index import ImageIndex
from .._store.vector_facts import Batch, VectorFacts

_SAMPLE, _SAMPLED_BATCHES = 4000, 128  # that the basis is fitted to
_GROWTH = 1.5  # of the number of vectors, after which the basis is fitted again


class FeatureLoader:
    def __init__(self, facts: VectorFacts, index: ImageIndex) -> None:
        self._facts, self.index = facts, index
        self.features: Features | None = None
        self._model: str | None = None
        self._n_batches = self._n_fitted = 0

    def load(self, batches: list[Batch]) -> bool:
        """Take in the new ones of the model's batches. True if anything has changed."""
        model, n_images = batches[0].model if batches else None, sum(b.n_images for b in batches)
        if (model, len(batches)) == (self._model, self._n_batches):
            return False
        if model != self._model or n_images >= _GROWTH * self._n_fitted:
            self.features, self._n_batches = None, 0  # first, so that two are never in memory
            self.features = Features(self._fit(batches)) if batches else None
            self._model, self._n_fitted = model, n_images
        for batch in batches[self._n_batches :] if self.features else ():
            pause.get()()
            keys, vectors = self._facts.read(batch)
            images = np.array([self.index.look_up(*key) for key in keys], float)
            is_listed = np.isfinite(images)
            assert self.features is not None
            self.features.put(images[is_listed].astype(int), vectors[is_listed])
            self._n_batches += 1
        return True

    def _fit(self, batches: list[Batch]) -> Basis:
        some = batches[:: -(-len(batches) // _SAMPLED_BATCHES)]
        stride = -(-sum(batch.n_images for batch in some) // _SAMPLE)
        return Basis.fit(np.concatenate([self._facts.read(b)[1][::stride].copy() for b in some]))
