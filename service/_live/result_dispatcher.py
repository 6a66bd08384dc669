"""Scores, stores and then publishes each image that the pipeline gives."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

from ...drivers import local_clock
from .._errors import StorageError
from .._records import Cut, Press, Preview
from .._scoring.epoch_scorer import EpochScorer
from .._signal.pipeline import Output, Pipeline
from .metrics import Metrics
from .outlet import ScoreOutlets
from .publisher import Publisher
from .recorder import Recorder

MAX_BACKLOG = 20_000  # images held in memory while the store cannot be written
_RETRY_S = 0.5
_HAND_OVER_S = 0.0003


class ResultDispatcher:
    def __init__(
        self,
        epoch_scorer: EpochScorer,
        publisher: Publisher,
        outlets: ScoreOutlets,
        metrics: Metrics,
        recorder: Recorder | None,
        wake_learner: Callable[[], None],
    ) -> None:
        self._epoch_scorer, self._publisher, self._outlets = epoch_scorer, publisher, outlets
        self._metrics, self._wake_learner = metrics, wake_learner
        self.recorder, self._publish = recorder, partial(publisher.send, b"score")
        self._backlog: deque[Cut | Press | Preview] = deque()
        self._retry_at = 0.0
        self.problem: str | None = None  # why results are held back

    def deliver(self, items: Output) -> None:
        """Scores and publishes the items, after any that were held back by a storage error."""
        self._score(items)
        if self.recorder:
            self.recorder.flush()

    def _score(self, items: Output) -> None:
        backlog = self._backlog
        if self.problem:
            backlog.extend(item for item in items if not isinstance(item, Preview))
            if len(backlog) > MAX_BACKLOG:
                raise self._loss()
            if time.monotonic() < self._retry_at:
                return
        else:
            backlog.extend(items)
        try:
            while backlog:
                self._hand_over(backlog[0])
                backlog.popleft()
            self.problem = None
        except StorageError as error:
            self.problem, self._retry_at = str(error), time.monotonic() + _RETRY_S

    def keep_samples(self, pipeline: Pipeline) -> None:
        """Passes new samples to the recorder. Call it before `deliver` and the next pull."""
        if self.recorder:
            self.recorder.add_samples(pipeline, self._epoch_scorer.latest)

    def warm_up(self, pipeline: Pipeline) -> None:
        for cut in pipeline.dummy_cutter.cut_latest():
            self._epoch_scorer.warm_up(cut)

    def finish(self) -> None:
        self._retry_at = 0.0
        self.deliver([])
        if self._backlog:
            raise self._loss()

    def _hand_over(self, item: Cut | Press | Preview) -> None:
        if isinstance(item, Cut):
            with self._epoch_scorer.lock:
                result = self._epoch_scorer.record(item, self._publish)
                session = self._epoch_scorer.latest
            sent_s = local_clock()
            if len(self._backlog) == 1:  # ZeroMQ's own thread may be waiting for this core
                time.sleep(_HAND_OVER_S)
            self._outlets.send(result)
            self._metrics.published(result, sent_s)
            if self.recorder:
                label = self._epoch_scorer.class_of(result.image_id, item.label)
                self.recorder.add_result(result, session, item._replace(label=label, epoch=None))
            if self._epoch_scorer.learning_is_due():
                self._wake_learner()
        elif isinstance(item, Press):
            self._epoch_scorer.press(item)
            if self.recorder:
                self.recorder.add_press(item.time_s)
        elif early := self._epoch_scorer.preview(item.cut):
            self._publisher.send(b"early", early.to_json())
            self._outlets.send_early(early)

    def _loss(self) -> StorageError:
        return StorageError(f"{len(self._backlog)} images were lost: {self.problem}")
