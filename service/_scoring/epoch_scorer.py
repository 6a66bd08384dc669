"""Where each epoch is scored, numbered and stored. Nothing here waits for the database."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from ...models import Observation
from .._records import GENERATED, Cut, Early, Flag, Press, Result
from .._store import entries
from .._store.sessions import Session
from .._store.store import Store
from .rescorer import Rescorer
from .session_trainer import SessionTrainer


@dataclass
class OpenSession:
    """An open session. It has no trainer until there is a model."""

    session: Session
    n_scored: int
    rescorer: Rescorer | None = None

    @property
    def trainer(self) -> SessionTrainer | None:
        return self.rescorer.trainer if self.rescorer else None


class EpochScorer:
    def __init__(self, store: Store, open_session: Callable[[], OpenSession]) -> None:
        """`open_session` is called for an image that comes when no session is open."""
        self._store, self._open_session = store, open_session
        self.lock = threading.RLock()  # for changing the open session; never hold it for long
        self.active: OpenSession | None = None
        self.latest: Session | None = None  # open or closed: whose the EEG is
        self.last_seq = store.results.last_seq()
        self.planted = frozenset[str]()  # ids that are known targets, whatever the presenter says
        self.is_searched: Callable[[str], bool] = lambda image_id: False
        self.stray_class: str | None = None  # an image of the folder that came with a class
        self._last_generated = 0
        self._previewed: dict[float, str] = {}  # the ids of the images under way, by onset

    def record(self, cut: Cut, publish: Callable[[bytes], None] | None = None) -> Result:
        """Score an epoch, store it and `publish` it. If storing fails, nothing has changed."""
        with self.lock:
            active, seq = self.active or self._open_session(), self.last_seq + 1
            image_id = cut.image_id or self._previewed.get(cut.onset_s) or self._generate_id(seq)
            result, seen = _evaluate(active, cut, seq, image_id)
            label = self.class_of(image_id, cut.label)
            text = self._store.results.add(result, active.session.key, label, seen)
            self.last_seq = seq
            active.n_scored += seen is not None
            if publish:
                publish(text)
            while cut.onset_s in self._previewed:  # with any before it that never came
                del self._previewed[next(iter(self._previewed))]
            return result

    def class_of(self, image_id: str, given: bool | None) -> bool | None:
        """Give a showing's known class. Only a reviewer can give a searched image one."""
        if given is not None and self.is_searched(image_id):
            self.stray_class = self.stray_class or image_id
            return None
        return image_id in self.planted or given

    def warm_up(self, cut: Cut) -> None:
        """The work of `record`, leaving no trace."""
        if active := self.active:
            result, seen = _evaluate(active, cut, 0, "")
            entries.of_result(result, 0, None, seen)

    def preview(self, cut: Cut) -> Early | None:
        """The score of an epoch's beginning, under the id that its result will have."""
        with self.lock:
            active, seq = self.active or self._open_session(), self.last_seq + 1
            image_id = cut.image_id or self._generate_id(seq + len(self._previewed))
            self._previewed[cut.onset_s] = image_id
            if cut.epoch is None or not (early := active.trainer and active.trainer.current.early):
                return None
            score = early.calibration.score(early.scorer(cut.epoch).log_ratio)
            probability = early.calibration.probability(score)
            return Early(active.session.id, image_id, cut.onset_s, cut.end_s, score, probability)

    def press(self, press: Press) -> None:
        if active := self.active:
            self._store.presses.add(active.session.key, press.time_s)

    def learning_is_due(self) -> bool:
        active = self.active
        return bool(active and active.trainer and active.trainer.is_due(active.n_scored))

    def _generate_id(self, seq: int) -> str:
        self._last_generated = max(self._last_generated + 1, seq)
        return f"{GENERATED}{self._last_generated:06d}"


def _evaluate(
    active: OpenSession, cut: Cut, seq: int, image_id: str
) -> tuple[Result, Observation | None]:
    facts = active.session.id, image_id, cut.onset_s, cut.end_s, cut.status
    result = Result(seq, *facts, None, None, None, cut.flags, None, cut.meta)
    if cut.epoch is None or (trainer := active.trainer) is None:
        return result, None
    snapshot, result.model_version, calibrated = trainer.current[:3]
    seen = Observation(active.n_scored, cut.epoch, snapshot.scorer(cut.epoch), cut.onset_s)
    result.score = snapshot.calibration.score(seen.evidence.log_ratio)
    result.probability = snapshot.calibration.probability(result.score)
    result.target_rate = snapshot.calibration.target_rate
    if not calibrated:
        result.flags += (Flag.UNCALIBRATED,)
    return result, seen
