"""Decides whether a marker stream that nobody named marks the images, as no trigger does."""

from collections import deque

from ...drivers import Kind, Marker

_ENOUGH, _WITHIN_S = 5, 15.0  # a presenter's markers come in runs; a keyboard's or a log's seldom
_TRIGGER_WITHIN_S = 0.5
_MOST_HELD = 2000


class MarkerTrial:
    """Holds the markers back meanwhile. A trigger fails it, and then the stream is left unread."""

    def __init__(self) -> None:
        self._held = deque[Marker](maxlen=_MOST_HELD)
        self.has_passed = False

    def weigh(self, markers: list[Marker], eeg_until_s: float) -> list[Marker]:
        """Take new markers. Gives none, or all of the run that has just passed the trial."""
        self._held += markers
        times_s = [m.time_s for m in self._held if m.kind is not Kind.BUTTON]
        times_s = [each for each in times_s if each + _TRIGGER_WITHIN_S < eeg_until_s]
        if len(times_s) < _ENOUGH or times_s[-1] - times_s[-_ENOUGH] > _WITHIN_S:
            return []
        self.has_passed, since_s = True, times_s[-1] - _WITHIN_S
        return [marker for marker in self._held if marker.time_s >= since_s]
