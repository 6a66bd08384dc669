"""Keeps the pixels of the searches in use: their vectors, their rankings, and what is wrong."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...models import Progress, first_of, is_unreviewed
from .._errors import ConflictError, NotFoundError
from .._records import Image
from .._store.store import Store
from .background_embedding import BackgroundEmbedding, is_installed
from .pixel_ranker import PixelRanker
from .views import View


@dataclass(frozen=True)
class VectorInfo:
    """The images, searched and planted, that the pixels can rank."""

    model: str | None
    n_images: int
    n_missing: int  # they are still searched, by the EEG and in their turn
    is_embedding: bool
    problem: str | None


class PixelService:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.own: PixelRanker | None = None  # of the search that is being served
        self._other: PixelRanker | None = None  # the last that was asked for
        self.embedding: BackgroundEmbedding | None = None
        self._closed: list[BackgroundEmbedding] = []
        self._embedding_state: object = None  # when the problem was last looked for
        self.problem: str | None = None  # with the served search's vectors

    def serve(self, ranker: PixelRanker | None, embedding: BackgroundEmbedding | None) -> None:
        self.stop_embedding()
        self._closed += filter(None, [self.embedding])
        self.own, self.embedding, self._other, self.problem = ranker, embedding, None, None

    def embed_some(self) -> bool:
        """Take a step of the embedding. True if more may wait."""
        while self._closed:
            self._closed.pop().step()  # which waits for its worker's end
        return bool((embedding := self.embedding) and embedding.step())

    def stop_embedding(self) -> None:
        if self.embedding:
            self.embedding.close()

    def forget(self, names: Collection[str]) -> None:
        self._other = None if self._other and self._other.name in names else self._other

    def rank_now(self, name: str) -> None:
        """Load a search's vectors and rank by them, where no thread is doing so."""
        while self.ranker_of(name).step():
            pass

    def close(self) -> None:
        self.stop_embedding()
        self.embed_some()

    def ranker_of(self, name: str) -> PixelRanker:
        """Give a search's ranker. Besides the served search, only one is held in memory."""
        if self.own and self.own.name == name:
            return self.own
        if not (other := self._other) or other.name != name:
            self._other = other = PixelRanker(self._store, name)
        return other

    def step(self) -> bool:
        """Do a piece of the work. False if there was none."""
        has_worked = [ranker.step() for ranker in (self.own, self._other) if ranker]
        embedding = self.embedding
        state = embedding and (embedding.is_working, embedding.has_looked, embedding.problem)
        if (own := self.own) and (any(has_worked) or state != self._embedding_state):
            self._embedding_state = state
            self.problem = self.info(own.name).problem
        return any(has_worked)

    def held(self, name: str) -> PixelRanker | None:
        return next((each for each in (self.own, self._other) if each and each.name == name), None)

    def info(self, name: str) -> VectorInfo:
        if (ranker := self.held(name)) is None:
            return VectorInfo(None, 0, 0, False, None)
        embedding = self.embedding if ranker is self.own else None
        with self._store.searches.use(name) as state:
            missing, features, ids = ranker.missing(state), ranker.features, state.index.ids
            is_present = state.ranked().ranking.unmarked_progress != Progress.ABSENT
        n_held = int((features.has(len(is_present)) & is_present).sum()) if features else 0
        is_embedding = bool(embedding and (embedding.is_working or not embedding.has_looked))
        problem = ranker.problem or (embedding and embedding.problem)
        is_lacking = ranker.facts.model and missing.any() and not is_embedding
        if not problem and is_lacking and ranker.has_loaded():
            problem = _lack(ranker, int(missing.sum()), ids[int(missing.argmax())])
        return VectorInfo(ranker.facts.model, n_held, int(missing.sum()), is_embedding, problem)

    def similar(self, view: View, image_id: str, limit: int) -> list[Image]:
        """Give the unreviewed images that look most like this one."""
        name, ranking = view.state.name, view.ranking
        if (index := view.indices([image_id]).get(image_id)) is None:
            raise NotFoundError(f"the search has no image '{image_id}': check the id")
        features = self.ranker_of(name).features
        if not (features and features.has(index + 1)[index]):
            remedy = "wait for it" if is_installed() else "install the pixels extra"
            raise ConflictError(f"'{image_id}' has no vector: {remedy}, or serve with --embeddings")
        likeness = features.dot(features.take(np.array([index]))[0], len(view.marks))
        likeness[index] = np.nan

        def is_open(some: np.ndarray) -> np.ndarray:
            waits = is_unreviewed(ranking.progress(view.marks, some))
            return waits & np.isfinite(likeness[some])

        return list(view.images(first_of(np.argsort(-likeness), is_open, limit)))


def _lack(ranker: PixelRanker, n_missing: int, example: str) -> str:
    causes = [f"{ranker.n_not_finite:,} have one that is not finite"] * bool(ranker.n_not_finite)
    causes += ["vectors from another model are not used"] * ranker.facts.has_other_models()
    where = f" in {ranker.file.path.name}" if ranker.file else ""
    return (
        f"{n_missing:,} images, such as '{example}', have no usable vector{where}"
        f"{' (' + '; '.join(causes) + ')' if causes else ''}, and are searched without their "
        "pixels: run `rsvp-triage embed` on the search's folders, and give that as --embeddings"
    )
