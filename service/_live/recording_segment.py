"""An unbroken stretch of a recording: from the stream's units and clock to the file's."""

import logging
from collections import deque
from pathlib import Path

import numpy as np

from ...drivers import Array, BidsRun, Kind
from .._signal.cleaner import gain_for
from .._signal.clock import Piece
from .._signal.pipeline import Pipeline
from .._signal.signal_buffer import BUFFER_S
from .._store.sessions import Session

log = logging.getLogger(__name__)

_FIRST_S = 0.5  # of samples, which show their unit and their trigger words' offset


class RecordingSegment:
    def __init__(self, folder: Path, pipeline: Pipeline, session: Session | None) -> None:
        self._folder, self.pipeline = folder, pipeline
        self.subject, self._session = (session.subject, session.id) if session else (None, "1")
        self._rate_hz, self._run = pipeline.header.rate_hz, None
        self._waiting: list[Array] = []
        self._gains = np.zeros(0)
        self._n_samples, self._first_s, self._is_closed = 0, None, False
        self._times: deque[tuple[int, Array]] = deque()  # recent pieces, each with its first sample

    def write(self, piece: Piece) -> None:
        self._first_s = piece.times_s[0] if self._first_s is None else self._first_s
        self._times.append((self._n_samples, piece.times_s))
        self._n_samples += len(piece.times_s)
        while (
            len(self._times) > 1
            and self._n_samples - self._times[1][0] > 2 * BUFFER_S * self._rate_hz
        ):
            self._times.popleft()
        self._waiting.append(piece.samples)
        if self._n_samples >= _FIRST_S * self._rate_hz:
            self._flush()

    def has_begun_by(self, time_s: float) -> bool:
        return self._first_s is not None and self._first_s <= time_s

    def add_event(self, time_s: float, shift_s: float, kind: Kind, *facts: object) -> None:
        pieces = (piece for piece in reversed(self._times) if piece[1][0] <= time_s)
        first, times_s = next(pieces, self._times[0])
        index = max(int(np.searchsorted(times_s, time_s, "right")) - 1, 0)
        onset_s = (first + index) / self._rate_hz + time_s - times_s[index]
        self._flush().add_event(onset_s + shift_s, kind, *facts)

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._flush().close()

    def _flush(self) -> BidsRun:
        montage, decoder = self.pipeline.montage, self.pipeline.decoder
        if self._run is None:
            first = np.concatenate(self._waiting)
            self._gains = np.array(list(map(montage.microvolts_per_unit, range(first.shape[1]))))
            eeg = [column for column in range(first.shape[1]) if montage.is_eeg(column)]
            levels = np.nan_to_num((first * self._gains)[:, eeg].std(axis=0))
            self._gains[eeg] *= gain_for(np.median(levels[levels > 0])) if levels.any() else 1.0
            who = self.subject, self._session
            self._run = BidsRun(self._folder, *who, self.pipeline.header, montage)
            log.info("recording to %s", self._run.path)
        while self._waiting:
            raw = self._waiting.pop(0)
            samples = raw * self._gains
            if (column := montage.trigger) is not None:
                samples[:, column] = (
                    0 if decoder.ruined else raw[:, column] - decoder.learned_offset
                )
            self._run.write(samples)
        return self._run
