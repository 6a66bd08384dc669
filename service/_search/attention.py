"""Judges by the open session's planted targets whether the analyst is calibrated, and fresh."""

import numpy as np

from ...models import Shown, is_calibrated, is_fading
from .._scoring.station import Station
from .._store.sessions import Session

_OTHERS = 300


class Attention:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._calibrated: str | None = None  # the session

    def needs_calibration(self) -> bool:
        """Tell whether practice is due. It never is for a known person or a frozen model."""
        active = self._station.epoch_scorer.active
        if active is None or (trainer := active.trainer) is None:
            return True
        if self._calibrated == active.session.id or not trainer.uses_labels or trainer.knows_person:
            return False
        shown = self._scored(active.session)
        planted, others = shown.first_score[shown.label == 1], shown.first_score[shown.label != 1]
        if is_calibrated(planted, others[-_OTHERS:]):
            self._calibrated = active.session.id
        return self._calibrated != active.session.id

    def needs_break(self) -> bool:
        if (active := self._station.epoch_scorer.active) is None:
            return False
        shown = self._scored(active.session)
        return is_fading(shown.score[shown.label == 1])

    def _scored(self, session: Session) -> Shown:
        with self._station.store.searches.use(session.origin.search) as state:
            shown = state.showings_of(session.id).shown
        return shown.select(np.isfinite(shown.first_score))
