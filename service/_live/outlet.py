"""Results as LSL streams, for recording beside the EEG.

Their type is not `Markers`, or a daemon might take its own results for images.
"""

import math

from ...drivers import numeric_outlet, string_outlet
from .._records import Early, Result
from .._settings import StreamSettings

_TYPE = "Scores"
_CHANNELS = ("seq", "score", "probability", "is_early")


class ScoreOutlets:
    """Those that the settings name: one of JSON, and one of numbers, with NaN for none."""

    def __init__(self, streams: StreamSettings) -> None:
        text, numeric = streams.outlet, streams.numeric_outlet
        self._text = string_outlet(text, _TYPE) if text else None
        self._numeric = numeric_outlet(numeric, _TYPE, _CHANNELS) if numeric else None

    def send(self, result: Result) -> None:
        if self._numeric is not None:
            scores = [math.nan if x is None else x for x in (result.score, result.probability)]
            self._numeric.push_sample([result.seq, *scores, 0], result.onset)
        if self._text is not None:
            self._text.push_sample([result.to_json().decode()], result.onset)

    def send_early(self, early: Early) -> None:
        if self._numeric is not None:
            self._numeric.push_sample([math.nan, early.score, early.probability, 1], early.onset)

    def close(self) -> None:
        self._text = self._numeric = None  # pylsl has no other way to withdraw a stream
