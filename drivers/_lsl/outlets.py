"""Sending streams: a recording played as an amplifier and a presenter would send it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from .._markers import format_marker
from .._types import Array, Header, Marker, Recording
from .config import pylsl
from .receipt import Receipt

_LINGER_S = 1.0  # an outlet that closes takes its unsent samples with it


def eeg_outlet(header: Header, name: str) -> Any:
    info = pylsl().StreamInfo(name, "EEG", len(header.channels), header.rate_hz, "float32", name)
    described = info.desc().append_child("channels")
    for channel in header.channels:
        node = described.append_child("channel")
        for key, value in zip(("label", "type", "unit", "scaling_factor"), channel, strict=True):
            node.append_child_value(key, str(value))
    if header.resampled:
        info.desc().append_child("acquisition").append_child_value("causal_correction", "0.01")
    return pylsl().StreamOutlet(info)


def string_outlet(name: str, stream_type: str = "Markers") -> Any:
    return pylsl().StreamOutlet(pylsl().StreamInfo(name, stream_type, 1, 0.0, "string", name))


def numeric_outlet(name: str, stream_type: str, labels: Sequence[str]) -> Any:
    """An irregular stream of doubles."""
    info = pylsl().StreamInfo(name, stream_type, len(labels), 0.0, "double64", name)
    info.set_channel_labels(list(labels))
    return pylsl().StreamOutlet(info)


class Player:
    """Plays a recording over LSL. At speeds over 1, its stamps run ahead of the clock."""

    def __init__(self, recording: Recording, name: str, chunk_s: float = 0.008) -> None:
        self._recording = recording
        self._chunk_samples = max(round(chunk_s * recording.header.rate_hz), 1)
        self.marker_name = f"{name}-markers" if recording.markers else None
        # The markers' stream opens first, so that a reader that sees the EEG sees it too.
        self._markers = string_outlet(self.marker_name) if self.marker_name else None
        self._open(recording.header, name)
        self.stop = threading.Event()

    def wait_for_listener(self) -> None:
        """Waits for a subscriber, as LSL delivers nothing that was pushed before one."""
        while not (self._await_reader(0.2) or self.stop.is_set()):
            pass
        if self._markers is not None:
            self._markers.wait_for_consumers(3.0)

    def play(self, speed: float = 1.0, on_progress: Callable[[float], None] | None = None) -> None:
        """Sends the recording, and calls `on_progress` with the seconds that each chunk adds."""
        try:
            self._play(speed, on_progress)
        finally:
            self._finish()

    def _open(self, header: Header, name: str) -> None:
        self._receipt = Receipt(name)  # first, so that whoever sees the EEG sees this too
        self._eeg = eeg_outlet(header, name)

    def _await_reader(self, timeout_s: float) -> bool:
        return self._eeg.wait_for_consumers(timeout_s)

    def _push(self, samples: Array, stamps_s: Array) -> None:
        self._eeg.push_chunk(samples, stamps_s.tolist())

    def _finish(self) -> None:
        self._receipt.wait(self.stop)

    def _play(self, speed: float, on_progress: Callable[[float], None] | None) -> None:
        clock, waiting = pylsl().local_clock, deque[Marker]()
        origin_s = None
        step = self._chunk_samples * max(int(speed), 1)
        for markers, chunk in self._recording.play():
            waiting.extend(markers)
            if origin_s is None:
                origin_s = clock()
            if chunk is None:
                self._send_markers(waiting, float("inf"), origin_s)
                break
            for start in range(0, len(chunk.times_s), step):
                times_s = chunk.times_s[start : start + step]
                if self.stop.wait(max(origin_s + times_s[-1] / speed - clock(), 0)):
                    return
                self._send_markers(waiting, times_s[-1], origin_s)
                self._push(chunk.samples[start : start + step], origin_s + times_s)
                if on_progress:
                    on_progress(len(times_s) / self._recording.header.rate_hz)
        self.stop.wait(_LINGER_S)

    def _send_markers(self, waiting: deque[Marker], until_s: float, origin_s: float) -> None:
        while waiting and waiting[0].time_s <= until_s and self._markers is not None:
            marker = waiting.popleft()
            self._markers.push_sample([format_marker(marker)], origin_s + marker.time_s)
