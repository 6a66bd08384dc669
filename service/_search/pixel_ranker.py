"""Ranks a search by its pixels, in the background, whenever there is something new to go on."""

from collections.abc import Callable, Iterator

import numpy as np

from ...models import Array, Features, Progress, learn_pixels, with_pixels
from .._errors import ServiceError, StorageError
from .._images.vector_file import VectorFile
from .._store.search_state import SearchState
from .._store.store import Store
from .._store.vector_facts import VectorFacts
from .feature_loader import FeatureLoader
from .vector_import import import_vectors


class PixelRanker:
    """One thread calls `step`. Any may read."""

    def __init__(
        self,
        store: Store,
        name: str,
        file: VectorFile | None = None,
        is_indexing: Callable[[], bool] = lambda: False,
    ) -> None:
        self._store, self.name, self.file, self._is_indexing = store, name, file, is_indexing
        self.facts = VectorFacts(store, name)
        self._loader: FeatureLoader | None = None
        self._importing: Iterator[int] | None = None
        self._n_offered = -1  # images that the search had when the file was last read
        # The search that was last ranked, with its position and that of its vectors.
        self._ranked: tuple[SearchState, int, int] | None = None
        self.n_not_finite, self.problem = 0, None

    @property
    def features(self) -> Features | None:
        return self._loader and self._loader.features

    def is_settled(self) -> bool:
        """Tell whether the ranking rests on every stored fact."""
        with self._store.searches.use(self.name) as state:
            news = state, state.position, self.facts.last_position()
            return (not news[2] or news == self._ranked) and not self._must_import(state)

    def has_loaded(self) -> bool:
        """Tell whether every vector that there is to be had is in memory."""
        is_read = self.file is None or (self._n_offered >= 0 and not self._importing)
        return is_read and self.facts.last_position() == (self._ranked[2] if self._ranked else 0)

    def missing(self, state: SearchState) -> Array:
        """Tell which of the images could have a vector, and have none."""
        progress, features = state.ranked().ranking.unmarked_progress, self.features
        can_have = (progress != Progress.ABSENT) & (progress != Progress.SKIPPED)
        return can_have & ~features.has(len(progress)) if features else can_have

    def step(self) -> bool:
        """Do a piece of the work. False if there was none."""
        if self._importing:
            return self._import()
        if not (last := self.facts.last_position()) and self.file is None:
            return False
        # After that, so that the images of those vectors are listed.
        with self._store.searches.use(self.name) as state:
            news, must_import = (state, state.position, last), self._must_import(state)
        if last and news != self._ranked:
            self.facts.refresh(last)
            if not (self._loader and self._loader.index is state.index):
                self._loader = FeatureLoader(self.facts, state.index)
            self._loader.load(self.facts.batches())
            self._ranked = state, self._rank(state), last
        elif must_import and not self._is_indexing():
            self._begin_import(state)
        else:
            return False
        return True

    def _rank(self, state: SearchState) -> int:
        """Give the search a new ranking, without holding it meanwhile."""
        with state.lock:
            ranked, position = state.ranked(fresh=True), state.position
            marks = state.marks.labels(len(ranked.ranking.score)).copy()
        ranking = self.features and with_pixels(
            ranked.ranking, learn_pixels(self.features, ranked.ranking, marks)
        )
        with state.lock:
            state.take_pixels(ranking and ranked._replace(ranking=ranking))
        return position

    def _must_import(self, state: SearchState) -> bool:
        return self.file is not None and self._n_offered < len(state.index.ids)

    def _begin_import(self, state: SearchState) -> None:
        assert self.file is not None
        if self.facts.model != self.file.model and self._n_offered < 0:
            self.facts.add(self.file.model, [], np.zeros(0))
            return
        with state.lock:
            state.ranked(fresh=True)
            missing = self.missing(state)
        is_wanted = self.facts.model == self.file.model  # or another station has chosen since

        def importing(file: VectorFile) -> Iterator[int]:
            yield from import_vectors(
                file, self.facts, state.index, np.flatnonzero(missing & is_wanted)
            )
            self._n_offered = len(missing)

        self._importing, self.n_not_finite = importing(self.file), 0

    def _import(self) -> bool:
        importing, self._importing = self._importing, None  # after a failure, it begins again
        try:
            if importing and (n_not_finite := next(importing, None)) is not None:
                self._importing, self.n_not_finite = importing, self.n_not_finite + n_not_finite
        except StorageError:
            raise
        except ServiceError as error:
            self.problem, self.file = str(error), None
        return True
