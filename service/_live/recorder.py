"""Keeps the raw EEG, on a thread of its own. Whatever the disk does, scoring never waits for it."""

import logging
import math
import queue
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...drivers import Kind
from .._errors import ServiceError
from .._records import Result
from .._settings import Settings
from .._signal.clock import Piece
from .._signal.pipeline import Pipeline
from .._store.sessions import Session
from .recording_segment import RecordingSegment

log = logging.getLogger(__name__)

_BEHIND_S = 10.0  # that anything may wait in memory for the disk
_CLOSE_WITHIN_S = 10.0
_SEGMENTS_KEPT = 8  # a result may come after its run has ended


class Recorder:
    def __init__(self, folder: Path, settings: Settings) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise ServiceError(
                f"cannot record to {folder} ({error.strerror}): choose another --record"
            ) from error
        self._folder, self._offset_s = folder, settings.events.marker_offset_s
        self._jobs: queue.SimpleQueue[tuple[float, Callable[[], None]] | None] = queue.SimpleQueue()
        self._segments: deque[RecordingSegment] = deque(maxlen=_SEGMENTS_KEPT)
        self._waiting_since = math.inf  # the job in hand
        self._session: Session | None = None
        self.problem: str | None = None  # why it has stopped
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    def add_samples(self, pipeline: Pipeline, session: Session | None) -> None:
        """The pieces that the pipeline has kept since the last call."""
        self._session = session or self._session
        while pipeline.kept:
            samples, times_s, after = pipeline.kept.popleft()
            piece = Piece(samples.copy(), times_s, after)
            self._post(partial(self._write, pipeline, self._session, piece))

    def add_result(self, result: Result, cue_s: float, label: bool | None) -> None:
        kind = Kind.IMAGE if label is None else Kind.TARGET if label else Kind.NONTARGET
        facts = result.image_id, result.session_id, result.seq, result.status
        self._post(partial(self._add_event, cue_s, kind, *facts))

    def add_press(self, time_s: float) -> None:
        self._post(partial(self._add_event, time_s, Kind.BUTTON))

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_CLOSE_WITHIN_S)
        if self._thread.is_alive():
            self._stop("the disk does not answer")

    def _post(self, job: Callable[[], None]) -> None:
        if time.monotonic() - self._waiting_since > _BEHIND_S:
            self._stop("the disk is too slow")
        if not self.problem:
            self._jobs.put((time.monotonic(), job))

    def _stop(self, cause: str) -> None:
        if not self.problem:
            self.problem = (
                f"the recording has STOPPED, as {cause}, and scoring goes on: make room in "
                f"{self._folder} or choose another --record, and restart the daemon"
            )
            log.error("%s", self.problem)

    def _work(self) -> None:
        try:
            while posted := self._jobs.get():
                self._waiting_since, job = posted
                job()
                self._waiting_since = math.inf
            if self._segments:
                self._segments[-1].close()
        except Exception as error:
            if not isinstance(error, OSError):
                log.exception("recording failed")
            self._stop(f"it could not be written ({getattr(error, 'strerror', None) or error!r})")
            with suppress(OSError, IndexError):
                self._segments[-1].close()

    def _write(self, pipeline: Pipeline, session: Session | None, piece: Piece) -> None:
        segment, subject = (
            self._segments[-1] if self._segments else None,
            session and session.subject,
        )
        if (
            segment is None
            or piece.is_after_gap
            or (segment.pipeline, segment.subject) != (pipeline, subject)
        ):
            if segment:
                segment.close()
            self._segments.append(segment := RecordingSegment(self._folder, pipeline, session))
        segment.write(piece)

    def _add_event(self, time_s: float, kind: Kind, *facts: object) -> None:
        """Its onset is such that the same settings place it as they did live."""
        begun = [segment for segment in self._segments if segment.has_begun_by(time_s)] or list(
            self._segments
        )
        if begun:
            begun[-1].add_event(time_s, -self._offset_s, kind, *facts)
