"""Scores a session's earlier showings again, by its latest model and with every press.

Like the trainer it reads from the store and nowhere else. Published results are never touched.
"""

import threading

import numpy as np
from scipy.special import expit

from ...models import Array, Showings, Snapshot, block_rate, contrast, estimate_prevalence
from .._store.search_state import PAGE
from .._store.store import Store
from .session_trainer import SessionTrainer

_BUDGET = 6000  # showings rescored in a step
_BATCH = 256
_SETTLED = 0.05  # a change in a score that is not worth its work
_ROW = np.dtype(
    [("seq", "i8"), ("run", "i8"), ("onset_s", "f8"), ("is_stale", "?")]
    + [(name, "f8") for name in ("given", "published", "raw", "written")]
)


class Rescorer:
    def __init__(self, store: Store, trainer: SessionTrainer) -> None:
        self._store, self.trainer = store, trainer
        self._lock = threading.RLock()
        self._rows, self._presses_s = np.zeros(0, _ROW), np.zeros(0)
        self._runs: dict[str, int] = {}
        self._marks: dict[int, float] = {}  # by seq
        self._last_press = 0
        self._n_read = self._cursor = 0  # rows that have a raw score, and the sweep's place
        self._swept_by: str | None = None
        self._has_more = self._is_behind = False
        self._delay_s = trainer.reaction_s

    def step(self) -> bool:
        """Do a bounded piece of the work. True if more is waiting."""
        snapshot, version = self.trainer.current[:2]
        if self.trainer.adapts and not snapshot.held_out:  # it has yet to see an image
            return False
        with self._lock:
            self._is_behind |= self._read_news(version)
            self._is_behind |= self._rescore(snapshot, version)
            if self._is_behind and self._n_read:
                self._write(self._weigh(snapshot))
            self._is_behind = False  # only now, so that a write that fails is tried again
            is_read = self._n_read == len(self._rows) and not self._has_more
            return not (is_read and self._swept_by == version)

    def finish(self, *, afresh: bool = False) -> int:
        """Work until the scores are current. Gives the number of showings that have an epoch."""
        with self._lock:
            if afresh:
                self._rows["is_stale"], self._n_read = True, 0
            last_seq = self._store.results.last_seq()
            # An open session never stops changing, so one round past its end is enough.
            while self.step() and (self.trainer.session.closed_at or self._read_to() < last_seq):
                pass
            return int(np.isfinite(self._rows["raw"]).sum())

    def contrast(self) -> float:
        with self._lock:
            return contrast(self._rows["raw"][: self._n_read], self._showings(), self._delay_s)

    def _read_to(self) -> int:
        return int(self._rows["seq"][self._n_read - 1]) if self._n_read else 0

    def _read_news(self, version: str) -> bool:
        store, session, rows = self._store, self.trainer.session, self._rows
        news = store.results.showings(session, int(rows["seq"][-1]) if len(rows) else 0, _BUDGET)
        marks, presses = store.labels.of(session), store.presses.since(session, self._last_press)
        fresh = np.zeros(len(news), _ROW)
        for index, (seq, run, onset_s, given, score, scored_by) in enumerate(news):
            is_stale = score is not None and (self.trainer.adapts or scored_by != version)
            run = self._runs.setdefault(run, len(self._runs))
            fresh[index] = (seq, run, onset_s, is_stale, given, score or 0.0, score, np.inf)
        if news:
            self._rows = np.concatenate([rows, fresh])
        has_news = bool(news or len(presses[1]) or marks != self._marks)
        self._has_more, self._marks, self._last_press = len(news) == _BUDGET, marks, presses[0]
        self._presses_s = np.concatenate([self._presses_s, presses[1]])
        return has_news

    def _rescore(self, snapshot: Snapshot, version: str) -> bool:
        """Score new showings, then the stalest, for as long as that changes their scores."""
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

    def _weigh(self, snapshot: Snapshot) -> Array:
        """Estimate the session's target rate, and give each showing's calibrated score."""
        rows, showings, session = self._rows[: self._n_read], self._showings(), self.trainer.session
        raw, rate, separation = rows["raw"], session.given_rate, snapshot.separation
        if showings.known.all():
            rate = rate or block_rate(showings.known, showings.labels)
        if not snapshot.held_out:  # a log-likelihood ratio spreads as far as its classes lie apart
            finite = raw[np.isfinite(raw)]
            separation = (float(finite.std()) if len(finite) else 0.0) or 1.0
        prevalence = estimate_prevalence(raw, showings, separation, self.trainer.reaction_s, rate)
        # A search sets people's scores side by side, so there even a frozen model's are weighed.
        calibration, apart = snapshot.calibration, separation
        if snapshot.held_out or session.search:
            calibration = prevalence.calibration
            raw, apart = (
                calibration.scores(raw),
                max(calibration.slope * prevalence.separation, 0) ** 0.5,
            )
        scores = np.nan_to_num(raw) + prevalence.press_scores
        # As multiples, so that the range follows the marks that come before the next estimate.
        left = expit(scores + calibration.prior_log_odds)[np.isnan(showings.labels)].sum()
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
        return scores

    def _write(self, scores: Array) -> None:
        """Store each page in which a score is new or has moved."""
        rows, runs, pages = self._rows[: self._n_read], list(self._runs), {}
        page_of = np.cumsum(np.diff(rows["seq"] // PAGE + rows["run"], prepend=-1) != 0)
        is_due = np.isin(page_of, page_of[np.abs(scores - rows["written"]) > _SETTLED])
        for number in np.unique(page_of[is_due]):
            within = slice(*np.searchsorted(page_of, [number, number + 1]))
            some, page = rows[within], np.full(PAGE, np.nan)
            has_moved = scores[within] != some["published"]
            page[some["seq"][has_moved] % PAGE] = scores[within][has_moved]
            pages[runs[some["run"][0]], int(some["seq"][0]) // PAGE] = page
        if pages:
            self._store.searches.rescore(self.trainer.session, pages)
            rows["written"][is_due] = scores[is_due]

    def _showings(self) -> Showings:
        rows = self._rows[: self._n_read]
        labels, places = rows["given"].copy(), np.searchsorted(rows["seq"], list(self._marks))
        labels[places[places < len(rows)]] = np.array([*self._marks.values()])[places < len(rows)]
        return Showings(rows["onset_s"], np.isfinite(rows["given"]), labels, self._presses_s)
