"""The population while sessions are open: the current version, and their evidence so far.

An open session's summary is a fact, which each later one replaces and which reaches the other
stations as any fact does. No version holds it. A session's own is never part of its prior.
"""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ...models import Model, Summary
from .._store.open_summaries import OpenSummary
from .._store.store import Store
from .epoch_scorer import EpochScorer, OpenSession
from .rescorer import Rescorer
from .session_trainer import SessionTrainer

_OFFER_EVERY_S = 10.0
_FOLLOW_EVERY_S = 5.0

Sources = tuple[int | None, tuple[OpenSummary, ...]]  # a version, and the open sessions beside it


@dataclass
class _Progress:
    """What has been done for one trainer. A new trainer starts afresh."""

    trainer: SessionTrainer
    prior: Sources
    offered_at: float = -math.inf
    followed_at: float = -math.inf
    n_events: int = 0  # that `summary` was made from
    summary: Summary | None = None
    offered: Summary | None = None
    whole: Model | None = None  # for reports, where it differs from the prior
    whole_from: Sources | None = None


class OnlinePopulation:
    def __init__(
        self, store: Store, scorer: EpochScorer, managing: AbstractContextManager[object]
    ) -> None:
        """`managing` is the lock under which sessions close and versions change."""
        self._store, self._scorer, self._managing = store, scorer, managing
        self._progress: _Progress | None = None

    def step(self, *, at_once: bool = False) -> None:
        """Offer the open session's evidence and take up the others', if it is time for that."""
        active, now = self._scorer.active, time.monotonic()
        if not (active and (rescorer := active.rescorer) and rescorer.trainer.adapts):
            self._progress = None
            return
        trainer, progress = rescorer.trainer, self._progress
        if progress is None or progress.trainer is not trainer:
            progress = self._progress = _Progress(trainer, (trainer.session.version, ()))
        if (at_once or now - progress.followed_at >= _FOLLOW_EVERY_S) and self._follow(
            active, progress
        ):
            progress.followed_at = now
        if at_once or now - progress.offered_at >= _OFFER_EVERY_S:
            progress.offered_at = now
            if trainer.uses_labels:
                self._offer(rescorer, progress)
            self._fit_whole(progress)

    def whole(self, trainer: SessionTrainer) -> Model:
        """The population with every open session that counts, the trainer's own included."""
        progress = self._progress
        return (progress and progress.trainer is trainer and progress.whole) or trainer.model

    def _offer(self, rescorer: Rescorer, progress: _Progress) -> None:
        """Put the session into the population if it passes the admission rule, or take it out."""
        trainer = rescorer.trainer
        assert trainer.model.adaptive is not None
        if (n_events := trainer.n_events) != progress.n_events:
            summary = trainer.summary() if trainer.current.n_targets else None
            progress.n_events, progress.summary = n_events, summary
        is_refused = trainer.model.adaptive.objection_to(progress.summary, rescorer.contrast())
        summary = None if is_refused else progress.summary
        with self._managing:
            if not self._is_current(trainer):
                return
            if summary is None:
                self._store.open_summaries.withdraw(trainer.session)
            elif summary is not progress.offered:
                self._store.open_summaries.offer(trainer.session, trainer.model.recipe, summary)
            progress.offered = summary

    def _follow(self, active: OpenSession, progress: _Progress) -> bool:
        """Give the trainer a new prior if there is one. It is fitted while scoring goes on."""
        trainer, summaries = progress.trainer, self._store.open_summaries
        version, everyone = self._sources(trainer)
        others = tuple(each for each in everyone if each.session != trainer.session.id)
        if version is None or (version, others) == progress.prior:
            return False
        model = summaries.added_to(self._store.versions.load(version), others)
        with self._managing:
            if self._is_current(trainer):
                trainer.start_from(version, model)
                if version != progress.prior[0]:
                    active.session = self._store.sessions.update(trainer.session, version=version)
                progress.prior = version, others
        return True

    def _fit_whole(self, progress: _Progress) -> None:
        version, everyone = sources = self._sources(progress.trainer)
        if sources == progress.prior:
            progress.whole = None
        elif version is not None and sources != progress.whole_from:
            closed = self._store.versions.load(version)
            progress.whole = self._store.open_summaries.added_to(closed, everyone)
        progress.whole_from = sources

    def _sources(self, trainer: SessionTrainer) -> Sources:
        current = self._store.versions.current()
        return current and current.id, self._store.open_summaries.of(trainer.model.recipe)

    def _is_current(self, trainer: SessionTrainer) -> bool:
        """Closing, rolling back, deleting and changing the model all replace the trainer."""
        return bool((active := self._scorer.active) and active.trainer is trainer)
