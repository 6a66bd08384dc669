"""Where each epoch is scored, numbered and stored. Nothing here waits for the database."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from ...models import Observation
from .._records import GENERATED, Cut, Early, Flag, Press, Result
from .._store import entries
from .._store.sessions import Session
from .._store.store import Store
from .ranker import Ranker
from .tutor import Tutor


@dataclass
class Sitting:
    """An open session. It has no tutor until there is a model."""

    session: Session
    n_scored: int
    ranker: Ranker | None = None

    @property
    def tutor(self) -> Tutor | None:
        return self.ranker.tutor if self.ranker else None


class Desk:
    def __init__(self, store: Store, open_session: Callable[[], Sitting]) -> None:
        """`open_session` is for an image that comes when none is open."""
        self._store, self._open_session = store, open_session
        self.lock = threading.RLock()  # for changing the sitting; never hold it for long
        self.sitting: Sitting | None = None
        self.last_seq = store.results.last_seq()
        self.planted = frozenset[str]()  # ids that are known targets, whatever the presenter says
        self._last_generated = 0
        self._previewed: dict[float, str] = {}  # the ids of the images under way, by onset

    def record(self, cut: Cut) -> Result:
        """If storing fails nothing has changed: call again."""
        with self.lock:
            sitting, seq = self.sitting or self._open_session(), self.last_seq + 1
            image_id = cut.image_id or self._previewed.get(cut.onset_s) or self._generate_id(seq)
            result, seen = _evaluate(sitting, cut, seq, image_id)
            label = image_id in self.planted or cut.label
            self._store.results.add(result, sitting.session.key, label, seen)
            self.last_seq = seq
            sitting.n_scored += seen is not None
            while cut.onset_s in self._previewed:  # with any before it that never came
                del self._previewed[next(iter(self._previewed))]
            return result

    def rehearse(self, cut: Cut) -> None:
        """The work of `record`, leaving no trace."""
        if sitting := self.sitting:
            result, seen = _evaluate(sitting, cut, 0, "")
            entries.of_result(result, 0, None, seen)
            result.to_json()

    def preview(self, cut: Cut) -> Early | None:
        """The score of an epoch's beginning, under the id that its result will have."""
        with self.lock:
            sitting, seq = self.sitting or self._open_session(), self.last_seq + 1
            image_id = cut.image_id or self._generate_id(seq + len(self._previewed))
            self._previewed[cut.onset_s] = image_id
            if cut.epoch is None or not (early := sitting.tutor and sitting.tutor.current.early):
                return None
            score = early.calibration.score(early.scorer(cut.epoch).log_ratio)
            probability = early.calibration.probability(score)
            return Early(sitting.session.id, image_id, cut.onset_s, cut.end_s, score, probability)

    def press(self, press: Press) -> None:
        if sitting := self.sitting:
            self._store.presses.add(sitting.session.key, press.time_s)

    def learning_is_due(self) -> bool:
        sitting = self.sitting
        return bool(sitting and sitting.tutor and sitting.tutor.is_due(sitting.n_scored))

    def _generate_id(self, seq: int) -> str:
        self._last_generated = max(self._last_generated + 1, seq)
        return f"{GENERATED}{self._last_generated:06d}"


def _evaluate(
    sitting: Sitting, cut: Cut, seq: int, image_id: str
) -> tuple[Result, Observation | None]:
    facts = sitting.session.id, image_id, cut.onset_s, cut.end_s, cut.status
    result = Result(seq, *facts, None, None, None, cut.flags)
    if cut.epoch is None or (tutor := sitting.tutor) is None:
        return result, None
    snapshot, result.model_version, calibrated = tutor.current[:3]
    seen = Observation(sitting.n_scored, cut.epoch, snapshot.scorer(cut.epoch), cut.onset_s)
    result.score = snapshot.calibration.score(seen.evidence.log_ratio)
    result.probability = snapshot.calibration.probability(result.score)
    if not calibrated:
        result.flags += (Flag.UNCALIBRATED,)
    return result, seen
