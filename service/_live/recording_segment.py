"""Writes a gapless stretch of EEG as one BIDS run, converting its units and times."""

import logging
import math
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...drivers import Array, BidsRun, Kind
from .._signal.cleaner import gain_for
from .._signal.clock import Piece
from .._signal.pipeline import Pipeline
from .._signal.signal_buffer import BUFFER_S
from .._store.sessions import Session

log = logging.getLogger(__name__)

_TAIL_S = 8.0  # kept for the next session's run: the high-pass filter settles in that time
_WORDS = 2**24  # of the trigger channel, whose higher bits are dropped
_NO_SESSION = "1"
_AFTER_CUE_S = 0.01  # less than any two images lie apart
_FIRST_S = 0.5  # of samples, which show their unit and their trigger words' offset


class RecordingSegment:
    def __init__(self, folder: Path, pipeline: Pipeline, session: Session | None) -> None:
        self._folder, self.pipeline = folder, pipeline
        self.subject, self._session = (
            (session.subject, session.id) if session else (None, _NO_SESSION)
        )
        self._rate_hz, self._run = pipeline.header.rate_hz, None
        self._waiting: list[Array] = []
        self._expected: list[Any] = []
        self._gains = np.zeros(0)
        self._n_samples, self._first_s, self._is_closed = 0, None, False
        self._times: deque[tuple[int, Array]] = deque()  # recent pieces, each with its first sample
        self._tail: deque[Piece] = deque()
        self._last_cue_s = -math.inf  # of its images

    def is_of(self, session: Session | None) -> bool:
        return self._session == (session.id if session else _NO_SESSION)

    def write(self, piece: Piece) -> None:
        self._first_s = piece.times_s[0] if self._first_s is None else self._first_s
        self._times.append((self._n_samples, piece.times_s))
        self._n_samples += len(piece.times_s)
        while (
            len(self._times) > 1
            and self._n_samples - self._times[1][0] > 2 * BUFFER_S * self._rate_hz
        ):
            self._times.popleft()
        if piece.after is not None:  # the earlier times are on another clock
            self._tail, self._last_cue_s = deque(), -math.inf
        self._tail.append(piece)
        while self._tail[0].times_s[-1] < piece.times_s[0] - _TAIL_S:
            self._tail.popleft()
        self._waiting.append(piece.samples)
        if self._n_samples >= _FIRST_S * self._rate_hz:
            self._flush()

    def holds(self, samples: Array) -> bool:
        """Tell whether those lie within the ranges that its file has."""
        return self._run is None or self._run.holds(self._converted(samples))

    def has_begun_by(self, time_s: float) -> bool:
        return self._first_s is not None and self._first_s <= time_s

    def has_lately_held(self, time_s: float) -> bool:
        return self._tail[0].times_s[0] <= time_s <= self._tail[-1].times_s[-1]

    def add_event(self, time_s: float, shift_s: float, kind: Kind, **cells: object) -> None:
        self._flush().add_event(self._in_file_s(time_s) + shift_s, kind, **cells)
        if kind is not Kind.BUTTON and self.has_lately_held(time_s):
            self._last_cue_s = max(self._last_cue_s, time_s)

    def hand_over(
        self, session: Session | None, since_s: float, coming: Array | None = None
    ) -> "RecordingSegment":
        """Close this one, and begin the next with what is kept since that time.

        The triggers in that stretch are in both files, so each is told which are the other's.
        Its ranges will also hold the samples that are `coming`.
        """
        following = RecordingSegment(self._folder, self.pipeline, session)
        stop_s = self._tail[-1].times_s[-1]
        following._expected = [piece.samples for piece in self._tail] + [coming] * (
            coming is not None
        )
        for samples, times_s, _ in self._tail:
            if (kept := times_s >= since_s).any():
                following.write(Piece(samples[kept], times_s[kept]))
        if (start_s := following._first_s) is not None:
            border_s = max(self._last_cue_s + _AFTER_CUE_S, start_s)
            self._add_shared(border_s, stop_s)
            following._add_shared(start_s, border_s)
        self.close()
        return following

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._flush().close()

    def abandon(self) -> None:
        self._is_closed = True
        if self._run:
            self._run.abandon()

    def _add_shared(self, start_s: float, stop_s: float) -> None:
        if start_s < stop_s:
            self._flush().add_shared(self._in_file_s(start_s), self._in_file_s(stop_s))

    def _in_file_s(self, time_s: float) -> float:
        pieces = (piece for piece in reversed(self._times) if piece[1][0] <= time_s)
        first, times_s = next(pieces, self._times[0])
        index = max(int(np.searchsorted(times_s, time_s, "right")) - 1, 0)
        return (first + index) / self._rate_hz + time_s - times_s[index]

    def _flush(self) -> BidsRun:
        montage = self.pipeline.montage
        if self._run is None:
            first, self._expected = np.concatenate([*self._expected, *self._waiting]), []
            self._gains = np.array(list(map(montage.gain_of, range(first.shape[1]))))
            eeg = [column for column in range(first.shape[1]) if montage.is_eeg(column)]
            with np.errstate(invalid="ignore"):
                levels = np.nan_to_num((first * self._gains)[:, eeg].std(axis=0))
            self._gains[eeg] *= gain_for(np.median(levels[levels > 0])) if levels.any() else 1.0
            who = self.subject, self._session, self.pipeline.header, montage
            self._run = BidsRun(self._folder, *who, self._converted(first))
            log.info("recording to %s", self._run.path)
        while self._waiting:
            self._run.write(self._converted(self._waiting.pop(0)))
        return self._run

    def _converted(self, raw: Array) -> Array:
        samples, decoder = raw * self._gains, self.pipeline.decoder
        if (column := self.pipeline.montage.trigger) is not None:
            words = np.where(np.isinf(raw[:, column]), np.nan, raw[:, column]).astype(float)
            words = (words - decoder.learned_offset + _WORDS / 2) % _WORDS - _WORDS / 2
            samples[:, column] = 0 if decoder.ruined else words.clip(max=_WORDS / 2 - 32)
        return samples
