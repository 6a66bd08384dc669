"""Keeps one session's ranking current: its latest model and every press, over all its images.

Like the trainer it reads from the store and nowhere else. Published results are never touched.
"""

import numpy as np
from scipy.special import expit

from ...models import Showings, Snapshot, block_rate, contrast, estimate_prevalence
from .._store.store import Store
from .session_trainer import SessionTrainer

_BUDGET = 6000  # showings rescored in a step, and again written
_BATCH = 256
_SETTLED = 0.05  # a change in a score that is not worth its work
_ROW = np.dtype(
    [("seq", "i8"), ("onset_s", "f8"), ("known", "?"), ("is_stale", "?")]
    + [(name, "f8") for name in ("label", "raw", "written", "wanted")]
)


class Rescorer:
    """For one thread at a time."""

    def __init__(self, store: Store, trainer: SessionTrainer) -> None:
        self._store, self.trainer = store, trainer
        self._rows, self._presses_s = np.zeros(0, _ROW), np.zeros(0)
        self._last_change = self._last_press = 0
        self._n_read = self._cursor = 0  # rows that have a raw score, and the sweep's place
        self._swept_by: str | None = None
        self._has_more, self._delay_s = False, trainer.reaction_s

    def step(self) -> bool:
        """A bounded piece of work. True if more is waiting."""
        snapshot, version = self.trainer.current[:2]
        if self.trainer.adapts and not snapshot.held_out:  # it has yet to see an image
            return False
        has_news = self._read_news(version)
        has_news |= self._rescore(snapshot, version)
        if has_news and self._n_read:
            self._weigh(snapshot)
        is_written = self._write()
        is_read = self._n_read == len(self._rows) and not self._has_more
        return not (is_written and is_read and self._swept_by == version)

    def finish(self, *, afresh: bool = False) -> int:
        """Work until the ranking is current. Gives the number of showings that have an epoch."""
        if afresh:
            self._rows["is_stale"], self._n_read = True, 0
        last_seq = self._store.results.last_seq()
        # An open session never stops changing, so one round past its end is enough.
        while self.step() and (self.trainer.session.closed_at or self._read_to() < last_seq):
            pass
        return int(np.isfinite(self._rows["raw"]).sum())

    def contrast(self) -> float:
        return contrast(self._rows["raw"][: self._n_read], self._showings(), self._delay_s)

    def _read_to(self) -> int:
        return int(self._rows["seq"][self._n_read - 1]) if self._n_read else 0

    def _read_news(self, version: str) -> bool:
        store, session, rows = self._store, self.trainer.session, self._rows
        # Changes first: the rows read next are at least as new.
        changes = store.labels.latest(session, self._last_change)
        news = store.results.showings(session, int(rows["seq"][-1]) if len(rows) else 0, _BUDGET)
        self._has_more = len(news) == _BUDGET
        fresh = np.zeros(len(news), _ROW)
        for index, (seq, onset_s, known, label, score, ranked, scored_by) in enumerate(news):
            is_stale = score is not None and (self.trainer.adapts or scored_by != version)
            fresh[index] = (seq, onset_s, known, is_stale, label, score, ranked, ranked)
        if news:
            self._rows = rows = np.concatenate([rows, fresh])
        for self._last_change, seq, label in changes:
            if (index := np.searchsorted(rows["seq"], seq)) < len(rows):
                rows["label"][index] = label
        self._last_press, presses_s = store.presses.since(session, self._last_press)
        self._presses_s = np.concatenate([self._presses_s, presses_s])
        return bool(changes or news or len(presses_s))

    def _rescore(self, snapshot: Snapshot, version: str) -> bool:
        """New showings, then the stalest, for as long as that changes their scores."""
        rows, budget = self._rows, _BUDGET
        if not self._n_read or not snapshot.held_out:
            self._swept_by = version
        while budget > 0 and self._n_read < len(rows):
            some = rows[self._n_read : self._n_read + _BATCH]
            if some["is_stale"].any():
                self._score(some, snapshot)
            self._n_read, budget = self._n_read + len(some), budget - len(some)
        while budget > 0 and self._swept_by != version:
            some = rows[self._cursor : self._cursor + _BATCH]
            before = some["raw"].copy()
            self._score(some, snapshot)
            moved = np.nan_to_num(some["raw"] - before)[np.isfinite(before)]
            self._cursor, budget = (self._cursor + len(some)) % len(rows), budget - len(some)
            if len(some) == len(rows) or (len(moved) and np.mean(moved**2) < _SETTLED**2):
                self._swept_by = version
        return budget < _BUDGET

    def _score(self, rows: np.ndarray, snapshot: Snapshot) -> None:
        session, n_channels = self.trainer.session, len(self.trainer.model.recipe.channels)
        first, last = rows["seq"][[0, -1]].tolist()
        for batch in self._store.results.epochs(session, n_channels, first - 1, until=last):
            for seq, _, (number, epoch, *_) in batch:
                if scorers := snapshot.held_out:
                    raw = scorers[number % len(scorers)](epoch).log_ratio
                else:
                    raw = snapshot.calibration.score(snapshot.scorer(epoch).log_ratio)
                rows["raw"][np.searchsorted(rows["seq"], seq)] = raw

    def _weigh(self, snapshot: Snapshot) -> None:
        rows, showings, session = self._rows[: self._n_read], self._showings(), self.trainer.session
        raw, rate, separation = rows["raw"], session.given_rate, snapshot.separation
        if showings.known.all():
            rate = rate or block_rate(showings.known, showings.labels)
        if not snapshot.held_out:  # a log-likelihood ratio spreads as far as its classes lie apart
            scores = raw[np.isfinite(raw)]
            separation = (float(scores.std()) if len(scores) else 0.0) or 1.0
        prevalence = estimate_prevalence(raw, showings, separation, self.trainer.reaction_s, rate)
        # A search sets people's scores side by side, so there even a frozen model's are weighed.
        calibration, apart = snapshot.calibration, separation
        if snapshot.held_out or session.search:
            calibration = prevalence.calibration
            raw, apart = (
                calibration.scores(raw),
                max(calibration.slope * prevalence.separation, 0) ** 0.5,
            )
        rows["wanted"] = np.nan_to_num(raw) + prevalence.press_scores
        # As multiples, so that the range follows the marks that come before the next estimate.
        left = expit(rows["wanted"] + calibration.prior_log_odds)[np.isnan(rows["label"])].sum()
        low, high = ((end + 0.01) / (left + 0.01) for end in prevalence.left_range)
        self._delay_s = (
            prevalence.habit.press_delay_s if prevalence.habit else self.trainer.reaction_s
        )
        self._store.sessions.update(
            session,
            target_rate=calibration.target_rate,
            separation=apart,
            left_low=min(low, 1.0),
            left_high=max(high, 1.0),
            press_delay_s=self._delay_s if prevalence.habit else None,
        )

    def _write(self) -> bool:
        """The largest changes first. True if none is left."""
        rows = self._rows
        changes = np.abs(rows["wanted"] - rows["written"])
        due = np.flatnonzero(changes > _SETTLED)
        chosen = np.sort(due[np.argsort(-changes[due])[:_BUDGET]])
        for start in range(0, len(chosen), _BATCH):
            some = chosen[start : start + _BATCH]
            self._store.images.rescore(rows[["seq", "wanted"]][some].tolist())
            rows["written"][some] = rows["wanted"][some]
        return len(due) <= _BUDGET

    def _showings(self) -> Showings:
        rows = self._rows[: self._n_read]
        return Showings(rows["onset_s"], rows["known"], rows["label"], self._presses_s)
