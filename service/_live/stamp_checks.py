"""Holds a live stream's stamps against what it declares. Scoring only notes them."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...drivers import RATE_CHECK_S, Array, Header, with_true_rate

_MOST_CHUNKS, _LONGEST_S = 200_000, 16.0
_LEADS, _STEADY_S, _FAR_S = 20, 0.1, 1.0


class StampChecks:
    def __init__(self) -> None:
        self.stamps_s = deque[Array](maxlen=_MOST_CHUNKS)
        self.leads_s = deque[float](maxlen=_LEADS)  # of markers over the EEG, as they arrived
        self._due_s = RATE_CHECK_S
        self._change: str | None = None  # the note on the rate that was taken

    def checked(self, header: Header) -> Header:
        """Give the header as the latest stamps have it, once there are enough of them."""
        chunks = self.stamps_s.copy()
        if sum(map(len, chunks)) < self._due_s * header.rate_hz:
            return header
        # A first look is quick, and later ones are surer.
        if self._due_s < _LONGEST_S:
            self._due_s *= 2
        else:
            self.stamps_s = deque(maxlen=_MOST_CHUNKS)
        found = with_true_rate(replace(header, rate_note=self._change), np.concatenate([*chunks]))
        self._change = found.rate_note if found.rate_hz != header.rate_hz else self._change
        return found

    def marker_warning(self) -> str | None:
        """Say if the markers are stamped well away from when they come, by a steady amount."""
        leads_s = [*self.leads_s.copy()]
        if len(leads_s) < _LEADS or not np.ptp(np.percentile(leads_s, [25, 75])) < _STEADY_S:
            return None
        if abs(lead_s := float(np.median(leads_s))) < _FAR_S:
            return None
        return (
            f"markers arrive stamped {abs(lead_s):.2f} s {'after' if lead_s > 0 else 'before'} the "
            "EEG that arrives with them: unless they are meant to, stamp both with LSL's "
            f"local_clock(), or add {-lead_s:.2f} to [events] marker_offset_s"
        )
