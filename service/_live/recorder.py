"""Records the raw EEG on a thread of its own, so that scoring never waits for the disk."""

import json
import logging
import math
import queue
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...drivers import Kind
from .._errors import ServiceError
from .._records import Cut, Result
from .._settings import Settings
from .._signal.clock import Piece
from .._signal.pipeline import Pipeline
from .._store.sessions import Session
from .recording_segment import RecordingSegment

log = logging.getLogger(__name__)

_BEHIND_S = 10.0  # the longest that a write may wait for the disk
_CLOSE_WITHIN_S = 10.0
_RETRY_S, _ROOM_BYTES = 2.0, 2_000_000
_BEFORE_CUE_S = 0.05  # so that a run does not begin within a trigger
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
        self._added: deque[Callable[[], None]] = deque()
        self._segments: deque[RecordingSegment] = deque(maxlen=_SEGMENTS_KEPT)
        self._waiting_since = math.inf  # when the current job was queued
        self.problem: str | None = None  # why it has stopped, or that it has a gap
        self._stopped_at: float | None = None
        self._retry_at = self._lost_s = 0.0
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    def add_samples(self, pipeline: Pipeline, session: Session | None) -> None:
        """Holds for the next `flush` the samples that the pipeline has kept since the last call.

        `session` is the open one or, failing that, the last.
        """
        while pipeline.kept:
            samples, times_s, after = pipeline.kept.popleft()
            piece = Piece(samples.copy(), times_s, after)
            self._added.append(partial(self._write, pipeline, session, piece, pipeline.is_waiting))

    def add_result(self, result: Result, session: Session | None, cut: Cut) -> None:
        self._added.append(partial(self._add_image, result, session, cut))

    def add_press(self, time_s: float) -> None:
        self._added.append(partial(self._add_press, time_s))

    def flush(self) -> None:
        """Wakes the thread for what was added. Before a score is out, it would take the GIL."""
        while self._added:
            self._post(self._added.popleft())

    def close(self) -> None:
        self.flush()
        self._jobs.put(None)
        self._thread.join(_CLOSE_WITHIN_S)
        if self._thread.is_alive():
            self._stop("the disk does not answer")

    def _post(self, job: Callable[[], None]) -> None:
        if time.monotonic() - self._waiting_since <= _BEHIND_S:
            self._jobs.put((time.monotonic(), job))
        elif not self._stopped_at:
            self._stop("the disk is too slow")

    def _stop(self, cause: str) -> None:
        if not self._stopped_at:
            self._stopped_at = time.monotonic()
            self.problem = (
                f"the recording has STOPPED, as {cause}, and scoring goes on: it begins again "
                f"once {self._folder} has room"
            )
            log.error("%s", self.problem)

    def _work(self) -> None:
        while posted := self._jobs.get():
            self._waiting_since, job = posted
            self._attempt(job)
            self._waiting_since = math.inf
        if self._segments:
            self._attempt(self._segments[-1].close)
        self._abandon()

    def _attempt(self, job: Callable[[], None]) -> None:
        try:
            if not self._stopped_at or self._resume():
                job()
        except Exception as error:
            if not (isinstance(error, OSError) or self._lost_s):
                log.exception("recording failed")
            self._stop(f"it could not be written ({getattr(error, 'strerror', None) or error!r})")
            self._abandon()

    def _resume(self) -> bool:
        """Begin again, in a new run, if the disk takes a fair amount in good time."""
        if time.monotonic() < self._retry_at or not self._jobs.empty():
            return False
        self._abandon()
        with tempfile.TemporaryFile(dir=self._folder) as file:
            file.write(bytes(_ROOM_BYTES))
        self._lost_s += time.monotonic() - (self._stopped_at or 0)
        self._stopped_at = None
        self.problem = f"the recording lacks about {self._lost_s:.0f} s, and has begun again"
        log.warning("%s", self.problem)
        return True

    def _abandon(self) -> None:
        self._retry_at = time.monotonic() + _RETRY_S
        while self._segments:
            with suppress(OSError):
                self._segments.pop().abandon()

    def _write(
        self, pipeline: Pipeline, session: Session | None, piece: Piece, has_images: bool
    ) -> None:
        last = self._segments[-1] if self._segments else None
        if last is None or piece.is_after_gap or last.pipeline is not pipeline:
            if last:
                last.close()
            self._segments.append(RecordingSegment(self._folder, pipeline, session))
        else:
            self._follow(
                session, piece.times_s[0] - pipeline.settling_s if has_images else math.inf
            )
        if not (last := self._segments[-1]).holds(piece.samples):
            self._segments.append(last.hand_over(session, -math.inf, piece.samples))
        self._segments[-1].write(piece)

    def _follow(self, session: Session | None, since_s: float) -> None:
        """Begin a run if the session has changed. The new one's images appeared since that time.

        The run begins with a copy of the last one's end, which fills the filter and the epochs of
        those images. For another person, that goes back no further than the images need.
        """
        last = self._segments[-1]
        if not last.is_of(session):
            is_same_person = session is not None and session.subject == last.subject
            start_s = -math.inf if is_same_person else since_s
            self._segments.append(last.hand_over(session, start_s))

    def _add_image(self, result: Result, session: Session | None, cut: Cut) -> None:
        """Adds an event to its segment, without the marker offset, which `score` applies again."""
        cue_s = cut.onset_s - cut.delay_s
        if self._segments and self._segments[-1].has_lately_held(cue_s):
            self._follow(session, cue_s - _BEFORE_CUE_S)
        if not (own := [segment for segment in self._segments if segment.is_of(session)]):
            return  # no EEG has come in its session
        kind = Kind.IMAGE if cut.label is None else Kind.TARGET if cut.label else Kind.NONTARGET
        meta = json.dumps(result.meta, ensure_ascii=False) if result.meta else None
        cells = {
            name: getattr(result, name) for name in ("image_id", "session_id", "seq", "status")
        }
        _latest_begun(own, cue_s).add_event(cue_s, -self._offset_s, kind, **cells, meta=meta)

    def _add_press(self, time_s: float) -> None:
        if self._segments:
            _latest_begun(self._segments, time_s).add_event(time_s, -self._offset_s, Kind.BUTTON)


def _latest_begun(segments: Sequence[RecordingSegment], time_s: float) -> RecordingSegment:
    return next((each for each in reversed(segments) if each.has_begun_by(time_s)), segments[-1])
