"""Stores a search's image vectors as facts, so that every station has them and computes none twice.

They are filed apart from the search's other facts, which load without them.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models import Array
from .facts import VECTORS_OF, Kind, new_fact
from .store import Store

_LIST = """
SELECT position, at, json_extract(text, '$.model'), json_array_length(text, '$.images')
FROM facts WHERE search = ? AND position > ? AND position <= ? ORDER BY position
"""


class Batch(NamedTuple):
    """One stored fact, without its vectors."""

    position: int
    at: float
    model: str
    n_images: int


class VectorFacts:
    def __init__(self, store: Store, search: str) -> None:
        self._store, self._key, self._batches = store, VECTORS_OF + search, list[Batch]()
        self._latest: Batch | None = None

    @property
    def model(self) -> str | None:
        """The model that the search uses, which is the one last written with."""
        return self._latest and self._latest.model

    def has_other_models(self) -> bool:
        return any(batch.model != self.model and batch.n_images for batch in self._batches)

    def last_position(self) -> int:
        sql = "SELECT coalesce(max(position), 0) FROM facts WHERE search = ?"
        return self._store.database.rows(sql, self._key)[0][0]

    def refresh(self, last: int) -> None:
        """Take note of the facts up to that position."""
        after = self._batches[-1].position if self._batches else 0
        if news := [
            Batch(*row) for row in self._store.database.rows(_LIST, self._key, after, last)
        ]:
            self._batches = self._batches + news
            self._latest = max(
                [*news, *filter(None, [self._latest])], key=lambda b: (b.at, b.model)
            )

    def batches(self) -> list[Batch]:
        return [batch for batch in self._batches if batch.model == self.model and batch.n_images]

    def read(self, batch: Batch) -> tuple[list[tuple[str, int]], Array]:
        """Give the images' ids and digests, and their vectors."""
        _, fact = next(self._store.facts.where("position = ?", batch.position))
        body = fact.body
        return body["images"], np.frombuffer(fact.data or b"", body["type"]).reshape(
            batch.n_images, -1
        )

    def add(self, model: str, images: Sequence[tuple[str, int]], vectors: Array) -> None:
        """Store vectors, by their images' ids and digests. With none, it only chooses the model."""
        kind = "<f2" if vectors.dtype == np.float16 else "<f4"
        at = max(time.time(), self._latest.at + 1e-3 if self._latest else 0)  # whatever the clocks
        body, data = (
            {"model": model, "type": kind, "images": images},
            vectors.astype(kind).tobytes(),
        )
        self._store.facts.add([new_fact(Kind.VECTORS, body, search=self._key, at=at, data=data)])
