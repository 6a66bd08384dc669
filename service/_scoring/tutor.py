"""Teaches one session's learner from the store.

The store is the only queue between scoring and learning. Nothing can pile up in memory, and
catching up after a crash is the same code as keeping up.
"""

import logging
import math
import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from ...models._detector import Snapshot
from ...models._mem.detector import Mem
from ...models._mem.summary import SessionSummary
from ...models._model_file import Model
from ...models._types import Observation
from .._settings import Adapt
from .._store.results import Stored
from .._store.sessions import Session
from .._store.store import Store

log = logging.getLogger(__name__)

_EVERY = 10  # images between updates
_AT_FIRST = 20  # for this many images, every second one brings an update
_CHANGES_AT_ONCE = 256
_TARGETS_TO_CALIBRATE = 10


class Current(NamedTuple):
    """What scoring reads, swapped as a whole."""

    snapshot: Snapshot
    version: str
    calibrated: bool
    n_images: int
    n_labelled: int
    n_targets: float


class Tutor:
    def __init__(
        self, store: Store, session: Session, model: Model, half_life: float, label_delay_s: float
    ) -> None:
        self._store, self.session, self.model = store, session, model
        self._label_delay_s = label_delay_s
        self._n_channels = len(model.recipe.channels)
        mem = model.detector if isinstance(model.detector, Mem) else None
        self._trained = mem is None or bool(mem.population.sessions)
        self._learner = None
        if mem is not None and session.adapt is not Adapt.OFF:
            self._learner = mem.learner(session.person, half_life)
        elif session.adapt is not Adapt.OFF:
            log.warning(
                "%s cannot adapt, so it stays as trained: only mem can", model.detector.name
            )
        self._lock = threading.Lock()
        self._unripe: deque[Stored] = deque()  # labelled, but not yet usable
        self._last_seq = self._last_change = self._n_events = 0
        self._n_images = self._n_labelled = 0
        self._n_targets = 0.0
        self.current = self._publishable(model.detector.frozen(session.person))

    def is_due(self, n_scored: int) -> bool:
        behind = n_scored - self._n_images
        return self._learner is not None and behind >= (2 if n_scored < _AT_FIRST else _EVERY)

    def catch_up(self, now_s: float = math.inf) -> bool:
        """Learn from all that is stored and usable at `now_s`. False if there was nothing new."""
        if (learner := self._learner) is None:
            return False
        with self._lock:
            before = taught = self._n_events
            for batch in self._store.results.epochs(self.session, self._n_channels, self._last_seq):
                if self._n_events > taught:  # a long backlog gets its share of EM steps
                    learner.update()
                    taught = self._n_events
                self._observe(batch)
                self._apply_first_labels(now_s)
            self._apply_first_labels(now_s)
            self._apply_changes()
            if self._n_events == before:
                return False
            self.current = self._publishable(learner.update())
            return True

    def summary(self, session: Session) -> SessionSummary | None:
        with self._lock:
            return self._learner.summary(session.id) if self._learner else None

    def _observe(self, batch: list[Stored]) -> None:
        assert self._learner is not None
        self._learner.observe([stored.observation for stored in batch])
        if self.session.adapt is Adapt.LABELLED:
            self._unripe.extend(stored for stored in batch if stored.first_label is not None)
        self._last_seq = batch[-1].seq
        self._n_images += len(batch)
        self._n_events += len(batch)

    def _apply_first_labels(self, now_s: float) -> None:
        while self._unripe and self._unripe[0].onset_s + self._label_delay_s <= now_s:
            stored = self._unripe.popleft()
            self._relabel(stored.observation, None, stored.first_label or 0.0)

    def _apply_changes(self) -> None:
        while self.session.adapt is Adapt.LABELLED:
            changes = self._store.labels.changes(
                self.session, self._n_channels, self._last_change, _CHANGES_AT_ONCE
            )
            for change in changes:
                if change.observation.number >= self._n_images:  # stored since we looked
                    return
                self._relabel(change.observation, change.old, change.new)
                self._last_change = change.id
            if len(changes) < _CHANGES_AT_ONCE:
                return

    def _relabel(self, seen: Observation, old: float | None, new: float) -> None:
        assert self._learner is not None
        self._learner.relabel(seen, old, new)
        self._n_events += 1
        self._n_labelled += old is None
        self._n_targets += new - (old or 0.0)

    def _publishable(self, snapshot: Snapshot) -> Current:
        if rate := self.session.given_rate:
            snapshot = replace(
                snapshot, calibration=replace(snapshot.calibration, target_rate=rate)
            )
        calibrated = self._trained or self._n_targets >= _TARGETS_TO_CALIBRATE
        version = f"{self.session.version}.{self._n_events}"
        return Current(
            snapshot, version, calibrated, self._n_images, self._n_labelled, self._n_targets
        )
