"""Has a worker process compute the vectors that a search lacks. Stations share the work."""

import base64
import json
import logging
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...models import Array, Role, are_usable, first_of, is_planted
from .._errors import SearchDatabaseError, ServiceError, StorageError
from .._images.folders import Folders
from .._images.vector_file import OWN_MODEL
from .._search_db.leases import Leases, Turns
from .._store.search_state import SearchState
from .._store.store import Store
from .pixel_ranker import PixelRanker

log = logging.getLogger(__name__)

WORKER = [sys.executable, "-m", "rsvp_triage.service._embedding.worker"]
_BATCH = 32
_LEASE_S, _WAIT_S = 120.0, 0.5


def is_installed() -> bool:
    return all(map(find_spec, ("torch", "transformers")))


class BackgroundEmbedding:
    def __init__(
        self,
        store: Store,
        ranker: PixelRanker,
        folders: Folders,
        leases: Leases,
        holder: str,
        model: str,
    ) -> None:
        self._store, self._ranker, self._folders = store, ranker, folders
        self._leases, self._holder, self._model = leases, holder, model
        self._worker: subprocess.Popen[str] | None = None
        self._lock, self._is_closed = threading.Lock(), False
        self._identity, self._tried = "", set[tuple[str, int]]()
        self.is_working, self.problem = False, None
        self._done_for: tuple[int, ...] = ()  # the counts of the images when none lacked a vector
        self.has_looked = False  # for images that lack a vector

    def step(self) -> bool:
        """Embed a batch, or end the worker if none is left. True if more may wait."""
        try:
            self.is_working = not (self.problem or self._is_closed) and self._embed_some()
        except SearchDatabaseError:
            return False  # the leases wait for it
        except StorageError:
            raise
        except ServiceError as error:
            self.problem, self.is_working = str(error), False
        if not self.is_working:
            self._end_worker()
        return self.is_working

    def close(self) -> None:
        self._is_closed = True
        with self._lock:
            if self._worker:
                self._worker.kill()

    def _embed_some(self) -> bool:
        ranker, model = self._ranker, self._ranker.facts.model
        if not (self.is_working or ranker.has_loaded()):
            return False
        if model and model.startswith(OWN_MODEL):
            self.has_looked = True
            return False
        with self._store.searches.use(ranker.name) as state:
            listing = (
                len(state.index.ids),
                len(state.index.problems),
                len(state.ranked().ranking.score),
            )
            if listing == self._done_for:
                return False
            wanted = self._in_order(state)
        self.is_working, self.has_looked = bool(len(wanted)), True
        if not self.is_working:
            self._done_for = listing
            return False
        if self._worker is None:
            self._start_worker()
            return True
        if model not in (None, self._identity):
            raise ServiceError(
                f"the search's vectors are from another model ({model}) than {self._model}: set "
                "[search] image_model to that one, or give --embeddings"
            )

        def choose(held: Turns) -> Turns:
            free = (each for each in map(state.index.ids.__getitem__, wanted) if each not in held)
            return dict.fromkeys([*free][:_BATCH], 0)

        ids = self._leases.take(self._holder, _LEASE_S, choose)
        keys = [
            state.index.file(state.index.current[key])[:2]
            for key in ids
            if key in state.index.current
        ]
        pictures = {key: found for key in keys if (found := self._folders.picture_of(key[0]))}
        texts = self._ask([(str(path), *rest) for path, *rest in pictures.values()])["vectors"]
        vectors = {
            key: vector
            for key, text in zip(pictures, texts, strict=True)
            if text
            and are_usable((vector := np.frombuffer(base64.b64decode(text), "<f2"))[None])[0]
        }
        if vectors and ranker.facts.model in (None, self._identity):
            ranker.facts.add(self._identity, [*vectors], np.stack([*vectors.values()]))
        self._tried.update(keys)
        time.sleep(0 if ids else _WAIT_S)  # other stations have the rest
        return True

    def _in_order(self, state: SearchState) -> Array:
        """List the next images to embed: the examples and the marked first, and then at random."""
        images, index = state.ranked().ranking.images, state.index
        is_missing = self._ranker.missing(state) & (images.role != Role.SHOWN)

        def is_new(some: Array) -> Array:
            return np.array(
                [index.file(each)[:2] not in self._tried for each in some.tolist()], bool
            )

        teaches = is_planted(images.role) | (state.marks.labels(len(is_missing)) >= 0)
        rest = images.other_order[(is_missing & ~teaches)[images.other_order]]
        return first_of(np.append(np.flatnonzero(is_missing & teaches), rest), is_new, 32 * _BATCH)

    def _start_worker(self) -> None:
        with self._lock:
            if self._is_closed:
                return
            log.info("embedding the images with %s, in the background", self._model)
            self._worker = subprocess.Popen(
                [*WORKER, self._model],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,  # or Ctrl-C would make it print a traceback
            )
        self._identity = self._ask(None)["identity"]

    def _ask(self, pictures: list[Any] | None) -> dict[str, Any]:
        worker, line = self._worker, ""
        with suppress(OSError):
            if worker and worker.stdin and worker.stdout:
                if pictures is not None:
                    print(json.dumps(pictures), file=worker.stdin, flush=True)
                line = worker.stdout.readline()
        answer = json.loads(line) if line.endswith("\n") else {}
        if not answer or "error" in answer:
            ended = "the image model's process ended: see the log, and start the daemon again"
            raise ServiceError(answer.get("error", ended))
        return answer

    def _end_worker(self) -> None:
        with self._lock:
            worker, self._worker = self._worker, None
        if worker:
            with suppress(OSError), worker:
                worker.kill()
