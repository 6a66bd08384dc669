"""How a replay learns that the daemon has read all of it.

liblsl drops what a reader has queued as soon as the sender closes. So the daemon subscribes to a
stream of the replay's that says when it has ended, and unsubscribes once it has caught up.
"""

import threading
import time
from collections.abc import Sequence
from typing import Any

from .._streams import Stream
from .config import pylsl

_TYPE = "Receipt"
_LONGEST_S = 120.0


class Receipt:
    def __init__(self, eeg_name: str) -> None:
        name = _name_for(eeg_name)
        self._outlet = pylsl().StreamOutlet(pylsl().StreamInfo(name, _TYPE, 1, 0.0, "int8", name))

    def wait(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + _LONGEST_S
        while self._outlet.have_consumers() and time.monotonic() < deadline and not stop.wait(0.05):
            self._outlet.push_sample([1])  # only sending shows that a subscriber has gone


def subscribe_to_receipt(eeg: Stream, streams: Sequence[Stream]) -> Any | None:
    """An inlet that gets samples once the replay has ended. None for any other sender."""
    for stream in streams:
        if stream[:3] == (_name_for(eeg.name), _TYPE, eeg.host):
            inlet = pylsl().StreamInlet(stream.source, recover=False)
            try:
                inlet.open_stream(1.0)
            except RuntimeError:
                return None
            return inlet
    return None


def _name_for(eeg_name: str) -> str:
    return f"{eeg_name}-receipt"
