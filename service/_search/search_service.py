"""Builds the search's database connection, indexer, blocks and sync, and keeps them going."""

import hashlib
import shutil
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...models import Array, Reason, ReviewOrder, by_glance, first_of
from .._errors import RefusedError, SearchDatabaseError, ServiceError, StorageError
from .._images.folders import Folders, examples_folder
from .._images.own_folders import choose_folders
from .._images.vector_file import VectorFile
from .._images.viewing import viewing_in
from .._records import Image
from .._scoring.station import Station
from .._search_db import stations
from .._search_db.connection import Memory, Server
from .._search_db.leases import Leases, Turns
from .._search_db.stations import StationInfo
from .._settings import SearchSettings, Settings
from .._store.facts import OWN, search_fact
from .._store.store import Store
from .advisor import Advisor
from .blocks import Blocks
from .people import People
from .pictures import SearchPictures
from .pixel_service import PixelService
from .sampler import Sampler
from .served import ServedSearch
from .sync import Sync
from .views import View

_FIRST_LOOK_S = 2.0  # so that a small folder is whole before anyone asks
_HUNG_S, _PARTING_S, _TURN_S = 12.0, 2.0, 1.0
_SHOWING_S = 3.0  # since its last result, a station counts as showing images
_CLAIM_S = 30.0


class SearchService:
    def __init__(
        self,
        station: Station,
        settings: Settings,
        name_of_folder: Callable[[Store, Path], str] | None = None,
    ) -> None:
        """`name_of_folder` names the search, if the settings give only its images."""
        self._station, self.store, self._settings = station, station.store, settings
        terms, self.rate_hz = settings.search, settings.search.rate_hz
        url = terms.database.get_secret_value() if terms.database else None
        if not (terms.name or name_of_folder) and (
            terms.images or terms.planted or terms.embeddings
        ):
            raise ServiceError(
                "--images, --planted and --embeddings belong to a search: name it with --search"
            )
        self._name_of_folder = name_of_folder
        self.pixels, self.advisor = PixelService(self.store), Advisor(station, terms)
        self.sampler = Sampler()
        self.has_eeg: Callable[[], bool] = lambda: True
        self.wait_for_shown: Callable[[], None] = lambda: None
        given = terms.images, terms.planted, settings.thumbnails
        folders = (
            Folders(*given, viewing=viewing_in(terms))
            .resolved()
            ._replace(images=None, planted=None)
        )
        self.pictures, self.people = SearchPictures(self.store, folders), People(station)
        self.server, self._memory = Server(url) if url else None, Memory()
        self._sync = self.server and Sync(self.server, self.store, self.people)
        self._reached = f"reached {_digest((url or '').rpartition('@')[2])}"
        # The same after a restart, and another in a copy of the folder.
        place = (
            self.store.database.recall("station"),
            socket.gethostname(),
            settings.data_dir.resolve(),
        )
        self._station_id = _digest(ascii(place))[:12]
        self._last_result = station.epoch_scorer.last_seq, -_SHOWING_S
        self.served: ServedSearch | None = None
        self._switching, self._forgotten = threading.RLock(), set[str]()
        self.problem: str | None = None  # why the search's database cannot be used

    @property
    def name(self) -> str | None:
        """The key of the search that is served."""
        return served.name if (served := self.served) else None

    @property
    def title(self) -> str | None:
        """What it is called, with no query."""
        return served.title if (served := self.served) else None

    @property
    def blocks(self) -> Blocks | None:
        return served.blocks if (served := self.served) else None

    def open(self) -> None:
        """Catch up and begin indexing. A server that was reached before may be down for now."""
        self.people.carry_out_deletions()
        try:
            while self._sync and self._sync.step():
                pass
            self.store.database.note(self._reached, 1)
        except SearchDatabaseError as error:
            if isinstance(error, RefusedError) or not self.store.database.recall(self._reached):
                raise
            self.problem = str(error)
        terms, title = self._settings.search, self._settings.search.name
        if not title and self._name_of_folder and terms.images:
            title = self._name_of_folder(self.store, terms.images)
        if title:
            self._station.search = name = self.store.titles.key_for(title)
            self._serve(self._prepare(name, terms.model_copy(update={"name": title})))
            self._take_first_look()

    def switch(self, name: str | None, asked: SearchSettings | None = None) -> None:
        """Serve another search, or none. Its folders are those it had here, unless `asked` for."""
        with self._switching:
            if name == self.name and not asked:
                return
            served = self._prepare(name, asked or SearchSettings()) if name else None
            if name == self.name:
                self._serve(served)
            else:
                self.wait_for_shown()
                self._station.change_search(name, lambda: self._serve(served))
            self._take_first_look()

    def forget_deleted(self) -> None:
        """Let go of the searches that were deleted, here or at another station."""
        if news := self.store.titles.deleted() - self._forgotten:
            if self.name in news:
                self.switch(None)
            self.store.searches.forget(news)
            self.pixels.forget(news)
            for name in news:
                shutil.rmtree(examples_folder(self.store.database.folder, name), ignore_errors=True)
            self._forgotten |= news

    def is_indexing(self, name: str | None) -> bool:
        return bool((served := self.served) and name == served.name and not served.indexer.is_done)

    def view(self, name: str) -> View:
        return View.of_search(self.store, name, has_eeg=self.has_eeg())

    def is_settled(self, name: str) -> bool:
        """Tell whether the search's ranking rests on every score and mark accepted so far."""
        if name == self.name and (self.is_indexing(name) or not self._station.is_settled()):
            return False
        ranker = self.pixels.held(name)
        with self.store.searches.use(name) as state:
            is_ranked = state.is_ranked()
        return is_ranked and (ranker is None or ranker.is_settled())

    def step(self) -> bool:
        """Do a bounded piece of the background work. True if more is waiting."""
        has_more = False
        try:
            if self._sync:
                has_more = self._sync.step() or self.people.share_summaries()
            self._report()
            self.problem = None
        except SearchDatabaseError as error:
            self.problem = str(error)
        self.people.carry_out_deletions()
        self.forget_deleted()
        with self._switching:
            if served := self.served:
                served.title = self.store.titles.of(served.name)
                self._station.epoch_scorer.planted = served.update_planted()
                if not served.indexer.is_done:
                    served.indexer.step()
        return has_more or self.is_indexing(self.name)

    def exchange(self, *, wholly: bool = False) -> None:
        """Exchange facts with the server now. If that fails, `step` does it later."""
        if self._sync and not self.problem and self._sync.lock.acquire(timeout=_TURN_S):
            try:
                self._sync.finish() if wholly else self._sync.step()
            except SearchDatabaseError as error:
                self.problem = str(error)
            except StorageError:
                pass  # what is stored can still be read
            finally:
                self._sync.lock.release()

    def finish(self) -> None:
        """Work until the folder is listed and the server has everything."""
        while self.step():
            pass
        self.exchange(wholly=True)
        if self.problem:
            raise SearchDatabaseError(
                f"{self.problem}; `serve` on this data folder will send what is left"
            )

    def to_review(
        self, view: View, order: ReviewOrder, limit: int, taken: Sequence[int] = ()
    ) -> Array:
        """Give the next images to review. A sample is random, unless an audit is being reviewed."""
        name, ranking = view.state.name, view.ranking
        if order == "top":
            return view.to_review(order, limit, taken)
        if self.advisor.reasons.get(name) is Reason.STOOD_OUT and not view.session:
            return first_of(by_glance(ranking, view.marks), lambda i: ~np.isin(i, taken), limit)
        some, whole = view.to_review(order, limit, taken), self.view(name) if view.session else view
        self.sampler.note(view, whole, some, self.advisor.recall)
        return some

    def claim(
        self, view: View, reviewer: str, order: ReviewOrder, limit: int, keep: list[str]
    ) -> list[Image]:
        """Give the next images to review that nobody else has, in place of the reviewer's last."""
        chosen = list[int]()

        def choose(held: Turns) -> Turns:
            taken = list(view.indices(held).values())
            chosen[:] = (some := self.to_review(view, order, limit, taken)).tolist()
            return dict.fromkeys(view.ids(some), 0)

        name = view.state.name
        # During an outage review goes on, though another station may be given the same images.
        is_local = self.problem or name.startswith(OWN)
        leases = Leases(self._memory if is_local else self.server or self._memory, name, "review")
        leases.take(reviewer, _CLAIM_S, choose, keep=keep)
        return list(view.images(chosen))

    def stations(self, name: str) -> list[StationInfo]:
        with suppress(SearchDatabaseError):
            return [] if self.problem else stations.at_work(self.server or self._memory, name)
        return []

    def watch(self) -> None:
        """Break off a query that hangs, as a server that freezes closes no socket."""
        if self.server:
            self.server.interrupt(_HUNG_S)

    def send_last_facts(self) -> None:
        """Send what is left as the daemon stops, without waiting long."""
        if self.server:
            timer = threading.Timer(_PARTING_S, self.server.interrupt, [0.0])
            timer.daemon = True
            timer.start()
            self.exchange()

    def close(self) -> None:
        self._memory.close()
        self.pixels.close()
        self.pictures.copies.close()
        if self.server:
            self.server.close()

    def _prepare(self, name: str, asked: SearchSettings) -> ServedSearch:
        """Make a search ready to serve. If its folders are refused, nothing has changed."""
        store, vector_file = self.store, asked.embeddings and VectorFile(asked.embeddings)
        folders = choose_folders(store, name, asked, self._settings.thumbnails)
        store.facts.add([search_fact(name)])
        if asked.name and store.titles.of(name) != asked.name:  # its key is an earlier search's
            store.titles.rename(name, asked.name)
        store.database.note("last served", name)
        leases = Leases(self.server or self._memory, name, "show")
        with suppress(SearchDatabaseError):  # they lapse
            for purpose in () if self.problem else ("show", "embed"):
                leases._replace(purpose=purpose).give_back_all(self._station_id)
        parts = self.pictures, self.advisor, self._settings.search, self._station_id
        return ServedSearch(self._station, leases, folders, vector_file, *parts)

    def _serve(self, served: ServedSearch | None) -> None:
        self.served = served
        self.pictures.serve(served and served.indexer)
        self.pixels.serve(served and served.ranker, served and served.embedding)
        scorer = self._station.epoch_scorer
        scorer.is_searched = served.is_searched if served else lambda image_id: False
        scorer.planted, scorer.stray_class = served.planted if served else frozenset(), None

    def _take_first_look(self) -> None:
        deadline = time.monotonic() + _FIRST_LOOK_S
        while (
            (served := self.served) and not served.indexer.is_done and time.monotonic() < deadline
        ):
            served.indexer.step()

    def _report(self) -> None:
        last_seq, now = self._station.epoch_scorer.last_seq, time.monotonic()
        if last_seq != self._last_result[0]:
            self._last_result = last_seq, now
        if self.name:
            active, is_showing = (
                self._station.epoch_scorer.active,
                now - self._last_result[1] < _SHOWING_S,
            )
            info = StationInfo(socket.gethostname(), active and active.session.subject, is_showing)
            stations.report(self.server or self._memory, self._station_id, self.name, info)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
