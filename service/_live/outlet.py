"""Results as an LSL stream, for recording beside the EEG."""

from ...drivers import string_outlet
from .._records import Result


class ScoreOutlet:
    """Its type is not `Markers`, or a daemon might take its own results for images."""

    def __init__(self, name: str) -> None:
        self._outlet = string_outlet(name, "Scores")

    def send(self, result: Result) -> None:
        self._outlet.push_sample([result.to_json().decode()], result.onset)

    def close(self) -> None:
        del self._outlet  # pylsl has no other way to withdraw a stream
