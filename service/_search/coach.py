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
        sitting = self._station.desk.sitting
        if sitting is None or (tutor := sitting.tutor) is None:
            return True
        if self._calibrated == sitting.session.id or not tutor.uses_labels or tutor.knows_person:
            return False
        results, session = self._station.store.results, sitting.session
        planted = np.array([published for published, _ in results.planted_scores(session)])
        if is_calibrated(planted, np.array(results.recent_scores(session, _OTHERS))):
            self._calibrated = session.id
        return self._calibrated != session.id

    def needs_break(self) -> bool:
        if (sitting := self._station.desk.sitting) is None:
            return False
        rows = self._station.store.results.planted_scores(sitting.session)
        return is_fading(np.array([ranked for _, ranked in rows]))
