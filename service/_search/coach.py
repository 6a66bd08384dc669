"""Watches the open session's planted targets: is the analyst calibrated, and still fresh?"""

import numpy as np

from ...models import is_calibrated, is_fading
from .._scoring.station import Station

_OTHERS = 300


class Coach:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._calibrated: str | None = None  # the session

    def needs_calibration(self) -> bool:
        """Someone whom the population knows does not. Nor does a model that cannot learn."""
        active = self._station.epoch_scorer.active
        if active is None or (trainer := active.trainer) is None:
            return True
        if self._calibrated == active.session.id or not trainer.uses_labels or trainer.knows_person:
            return False
        results, session = self._station.store.results, active.session
        planted = np.array([published for published, _ in results.planted_scores(session)])
        if is_calibrated(planted, np.array(results.recent_scores(session, _OTHERS))):
            self._calibrated = session.id
        return self._calibrated != session.id

    def needs_break(self) -> bool:
        if (active := self._station.epoch_scorer.active) is None:
            return False
        rows = self._station.store.results.planted_scores(active.session)
        return is_fading(np.array([ranked for _, ranked in rows]))
