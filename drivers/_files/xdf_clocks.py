"""Puts an XDF file's streams on one clock where LabRecorder stored no offsets for some."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _streams
from .._streams import Stream
from .._types import Array, Kind, Recording

_FEWEST_PAIRS = 10


def borrow_offsets(streams: Sequence[Stream]) -> None:
    """Give a stream that has none the offsets of another from its PC, which has the same clock."""
    for stream in (each for each in streams if not _has_offsets(each)):
        if lender := next((s for s in streams if s.host == stream.host and _has_offsets(s)), None):
            own, times_s, offsets_s = (
                stream.source,
                *map(lender.source.get, ("clock_times", "clock_values")),
            )
            own["time_stamps"] = own["time_stamps"] + np.interp(
                own["time_stamps"], times_s, offsets_s
            )
            own["clock_times"], own["clock_values"] = times_s, offsets_s


def share_a_clock(streams: Sequence[Stream]) -> bool:
    return len({stream.host for stream in streams}) < 2 or all(map(_has_offsets, streams))


def timed_by_triggers(recording: Recording, hosts: Sequence[str], triggers_s: Array) -> Recording:
    """Move markers from another clock onto their triggers if each has one, or else say so."""
    seen = f"it has no clock offsets between the PCs {' and '.join(dict.fromkeys(hosts))}"
    times_s = np.array([m.time_s for m in recording.markers if m.kind is not Kind.BUTTON])
    if len(times_s) == len(triggers_s) >= _FEWEST_PAIRS:
        shift_s = float(np.median(triggers_s - times_s))
        if _streams.agreement(times_s + shift_s, triggers_s).is_one_presenter:
            markers = [m._replace(time_s=m.time_s + shift_s) for m in recording.markers]
            note = f"{seen}, so its markers were moved by {shift_s:+.3f} s, onto their triggers"
            return replace(recording, markers=markers, notes=[*recording.notes, note])
    note = (
        f"{seen}, so its markers may be out of step with the EEG, and the scores mean nothing: set "
        "[events] marker_offset_s to the EEG's clock less the markers', or record again with "
        "LabRecorder's clock synchronisation on"
    )
    return replace(recording, notes=[*recording.notes, note])


def _has_offsets(stream: Stream) -> bool:
    return len(stream.source.get("clock_times", ())) > 0
