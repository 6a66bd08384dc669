"""All that a station has for searches, put together."""

import hashlib
import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from .._errors import LedgerError, RefusedError, ServiceError
from .._ledger import leases
from .._ledger.embedded import Embedded
from .._ledger.link import Link
from .._ledger.server import Server
from .._scoring.station import Station
from .._settings import Settings
from .blocks import Blocks
from .clerk import Clerk
from .coach import Coach
from .envoy import Envoy
from .folders import Folders, walk
from .indexer import Indexer
from .pictures import Pictures

_FIRST_LOOK_S = 2.0  # so that a small folder is whole before anyone asks
_HUNG_S, _PARTING_S = 12.0, 2.0


class SearchService:
    def __init__(self, station: Station, settings: Settings) -> None:
        terms, self._store = settings.search, station.store
        self.name, url = terms.name, terms.database.get_secret_value() if terms.database else None
        if self.name is None and (terms.images or terms.planted):
            raise ServiceError("--images and --planted belong to a search: name it with --search")
        images, planted = (
            self._recalled(kind, getattr(terms, kind)) for kind in ("images", "planted")
        )
        self.folders = folders = Folders(images, planted, settings.thumbnails).resolved()
        self.link = Link(Server(url) if url else Embedded(settings.data_dir))
        self._reached = (
            f"reached {hashlib.sha256((url or '').rpartition('@')[2].encode()).hexdigest()}"
        )
        self.clerk = Clerk(self.link, station, self.name)
        self.envoy = Envoy(self.clerk, station)
        self.rate_hz = terms.rate_hz
        self.pictures = Pictures(settings.data_dir)
        self.blocks = Blocks(self.link, folders, self.pictures, Coach(station), terms)
        self.indexer = (
            Indexer(self.clerk, self.name, folders, settings.data_dir) if self.name else None
        )
        self.problem: str | None = None  # why the ledger is behind
        if folders.planted:
            names = walk(folders.planted, [settings.data_dir.resolve()])
            station.epoch_scorer.planted = frozenset(folders.planted_id(name) for name, _ in names)

    def open(self) -> None:
        """A server that has been reached before may be down for now. Any other fault is fatal."""
        outbox = self._store.outbox
        try:
            if self.name:
                leases.give_back_all(self.link, self.clerk.search(self.name))
            outbox.note(self._reached, self.link.id)
            deadline = time.monotonic() + _FIRST_LOOK_S
            while self.indexer and not self.indexer.is_done and time.monotonic() < deadline:
                self.indexer.step()
        except LedgerError as error:
            is_away = self.link.backend.is_shared and not isinstance(error, RefusedError)
            if not (is_away and outbox.recall(self._reached)):
                raise
            self.problem = str(error)
        for kind, folder in zip(("images", "planted"), self.folders, strict=False):
            if folder:
                outbox.note(f"{kind} of {self.name}", os.fsencode(folder))

    def step(self) -> bool:
        """True if more is waiting."""
        try:
            has_more = self.envoy.step()
            if self.indexer:
                self.indexer.step()
        except LedgerError as error:
            self.problem = str(error)
            self.clerk.start_over()
            return False
        self.problem = None
        return has_more or bool(self.indexer and not self.indexer.is_done)

    def freshen(self, *, wholly: bool = False) -> None:
        """So that a reader sees what has just been scored, or `wholly`, just been rescored."""
        if self.name and not self.problem:
            with suppress(LedgerError):
                self.envoy.freshen(wholly=wholly)

    def finish(self) -> None:
        """Work until the ledger has everything."""
        while self.step():
            pass
        if self.problem:
            raise LedgerError(f"{self.problem}; `serve` on this data folder will send what is left")
        self.clerk.finish()

    def watch(self) -> None:
        """A server that freezes closes no socket."""
        self.link.backend.interrupt(_HUNG_S)

    def let_go(self) -> None:
        """The daemon is stopping. It sends its last results, but cannot wait long for that."""
        timer = threading.Timer(_PARTING_S, self.link.backend.interrupt, [0.0])
        timer.daemon = True
        timer.start()
        self.freshen()

    def close(self) -> None:
        self.link.close()

    def _recalled(self, kind: str, given: Path | None) -> Path | None:
        """A search keeps the folders that it was last given at this station."""
        kept = self._store.database.recall(f"{kind} of {self.name}") if self.name else None
        return given or (Path(os.fsdecode(kept)) if kept else None)
