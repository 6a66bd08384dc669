"""Feeds one session's learner from the store, and publishes the scorers that it makes.

The store is the only queue between scoring and learning. Nothing can pile up in memory, and
catching up after a crash is the same code as keeping up. Scorers are made at fixed counts of
images, and after marks, so the daemon and `score` make the same ones.
"""

import logging
import math
import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from ...models import Model, Observation, Snapshot, Summary, next_point
from .._settings import Adapt, SessionSettings
from .._store.results import Stored
from .._store.sessions import Session
from .._store.store import Store

log = logging.getLogger(__name__)

_CHANGES_AT_ONCE = 256


class Current(NamedTuple):
    """What scoring reads, swapped as a whole."""

    snapshot: Snapshot
    version: str
    calibrated: bool
    n_images: int
    n_labelled: int
    n_targets: float
    early: Snapshot | None


class SessionTrainer:
    def __init__(
        self, store: Store, session: Session, terms: SessionSettings, label_delay_s: float
    ) -> None:
        assert session.version is not None
        self._store, self.session = store, session
        self.model = model = store.versions.load(session.version)
        self.reaction_s = store.sessions.usual_delay_s(session) or terms.reaction_time_s
        self._label_delay_s = label_delay_s
        self._n_channels = len(model.recipe.channels)
        self._early = model.recipe.until(terms.early_s) if terms.early_s else None
        self._trained = model.adaptive is None or bool(model.adaptive.summaries)
        self._learner = None
        if model.adaptive and session.adapt is not Adapt.OFF:
            self._learner = model.adaptive.learner(
                session.person,
                terms.half_life_images,
                self.reaction_s,
                session.given_rate,
                is_unlabelled=session.adapt is Adapt.UNLABELLED,
                label_delay_s=label_delay_s,
            )
        elif session.adapt is not Adapt.OFF:
            log.warning(
                "%s cannot adapt, so it stays as trained: only mem can", model.detector.name
            )
        self._lock = threading.Lock()
        self._delayed: deque[Stored] = deque()  # those whose label may not be used yet
        self._marks: dict[int, float] = {}  # that the learner has, by seq
        self._last_seq = self._last_press = self._n_events = 0
        self._n_images = self._n_labelled = self._n_published = self._n_priors = 0
        self.current = self._publishable(model.detector.frozen(session.person))

    @property
    def adapts(self) -> bool:
        return self._learner is not None

    @property
    def uses_labels(self) -> bool:
        return self.adapts and self.session.adapt is Adapt.LABELLED

    @property
    def knows_person(self) -> bool:
        summaries = self.model.adaptive.summaries if self.model.adaptive else []
        return any(summary.person == self.session.person for summary in summaries)

    @property
    def n_events(self) -> int:
        """How many epochs and labels the learner has been given."""
        return self._n_events

    def is_due(self, n_scored: int) -> bool:
        return self.adapts and n_scored >= next_point(self._n_images)

    def catch_up(self, now_s: float = math.inf) -> bool:
        """Learn from all that is stored and usable at `now_s`. False if there was nothing new."""
        if (learner := self._learner) is None:
            return False
        with self._lock:
            before = self._n_events
            if self.session.adapt is Adapt.LABELLED:
                self._last_press, times_s = self._store.presses.since(
                    self.session, self._last_press
                )
                learner.press(times_s)
            for batch in self._store.results.epochs(self.session, self._n_channels, self._last_seq):
                self._take(batch, now_s)
            unmarked = self._n_events
            self._apply_changes()
            is_marked, is_closed = self._n_events > unmarked, self.session.closed_at is not None
            self._apply_first_labels(now_s)
            if is_marked or (is_closed and self._n_events > self._n_published):
                self._publish()
            counts = {"n_images": self._n_images, "n_labelled": self._n_labelled}
            self.current = self.current._replace(**counts, n_targets=learner.n_targets)
            return self._n_events > before

    def summary(self) -> Summary | None:
        if self._learner is None:
            return None
        with self._lock:
            summarise = self._learner.summariser(self.session.id)
        return summarise()

    def start_from(self, version: int, model: Model) -> None:
        """Go on with another population as the prior: that version's, and open sessions."""
        assert self._learner is not None
        with self._lock:
            self.session, self.model = replace(self.session, version=version), model
            self._learner.start_from(model.adaptive)
            self._n_priors += 1
            self._publish()

    def _take(self, batch: list[Stored], now_s: float) -> None:
        """Observe epochs in the same steps, and with the same labels, however many are waiting."""
        stop_s = self.model.recipe.layout.stop_s
        while batch:
            self._apply_first_labels(min(now_s, batch[0].observation.onset_s + stop_s))
            point = next_point(self._n_images)
            piece, batch = batch[: point - self._n_images], batch[point - self._n_images :]
            self._observe(piece)
            if self._n_images == point and len(batch) < next_point(point) - point:
                self._apply_first_labels(now_s)
                self._publish()

    def _observe(self, batch: list[Stored]) -> None:
        assert self._learner is not None
        self._learner.observe([stored.observation for stored in batch])
        if self.session.adapt is Adapt.LABELLED:
            self._delayed.extend(stored for stored in batch if stored.first_label is not None)
        self._last_seq = batch[-1].seq
        self._n_images += len(batch)
        self._n_events += len(batch)

    def _apply_first_labels(self, now_s: float) -> None:
        while self._delayed and self._delayed[0].observation.onset_s + self._label_delay_s <= now_s:
            stored = self._delayed.popleft()
            self._relabel(stored.observation, None, stored.first_label or 0.0, known=True)

    def _apply_changes(self) -> None:
        """Bring the learner's labels into line with the marks that stand."""
        if self.session.adapt is not Adapt.LABELLED:
            return
        wanted, taught = self._store.labels.of(self.session), self._marks
        ready = self._delayed[0].seq - 1 if self._delayed else self._last_seq
        changed = [
            s for s in sorted({*wanted, *taught}) if s <= ready and wanted.get(s) != taught.get(s)
        ]
        for start in range(0, len(changed), _CHANGES_AT_ONCE):
            some = changed[start : start + _CHANGES_AT_ONCE]
            for seq, given, seen in self._store.results.some_epochs(some, self._n_channels):
                if (old := taught.get(seq, given)) != (new := wanted.get(seq, given)):
                    self._relabel(seen, old, new, known=False)
            taught.update((seq, wanted[seq]) for seq in some if seq in wanted)
            for seq in set(some) - wanted.keys():
                del taught[seq]

    def _relabel(
        self, seen: Observation, old: float | None, new: float | None, *, known: bool
    ) -> None:
        assert self._learner is not None
        self._learner.relabel(seen, old, new, known=known)
        self._n_events += 1
        self._n_labelled += (old is None) - (new is None)

    def _publish(self) -> None:
        assert self._learner is not None
        self.current, self._n_published = self._publishable(self._learner.update()), self._n_events

    def _publishable(self, snapshot: Snapshot) -> Current:
        if rate := self.session.given_rate:
            snapshot = replace(
                snapshot, calibration=replace(snapshot.calibration, target_rate=rate)
            )
        n_targets = self._learner.n_targets if self._learner else 0.0
        calibrated = self._learner.is_calibrated if self._learner else self._trained
        version = f"{self.session.version}.{self._n_events + self._n_priors}"
        early = snapshot.first_bins(self._early.layout.n_times) if self._early else None
        counts = self._n_images, self._n_labelled, n_targets
        return Current(snapshot, version, calibrated, *counts, early)
