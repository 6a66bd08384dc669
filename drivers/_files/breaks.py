"""Finds the pauses and joins in a recording."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._bids.events import DROPOUT
from .._types import Array

# EEGLAB's and MNE's joins; BrainVision's pause, and the reset of its amplifier's offsets.
_JOIN = re.compile(r"(comment/)?((bad|edge)[ _])?boundary|(new segment|dc correction)(/.*)?")
_SKIP = re.compile(r"(comment/)?bad_acq_skip")  # MNE fills such a stretch with zeros


class Stretch(NamedTuple):
    """Samples with no time missing between them."""

    start: int
    stop: int
    start_s: float


def is_join(name: str) -> bool:
    return _JOIN.fullmatch(name.strip().casefold()) is not None


def is_skip(name: str) -> bool:
    return _SKIP.fullmatch(name.strip().casefold()) is not None


def is_dropout(name: str) -> bool:
    return name == DROPOUT


def of_records(starts_s: Array, n_per_record: int, rate_hz: float) -> list[Stretch]:
    late_s = np.diff(starts_s) - n_per_record / rate_hz
    firsts = [0, *(1 + np.flatnonzero(np.abs(late_s) > 0.5 / rate_hz)).tolist()]
    return [
        Stretch(first * n_per_record, last * n_per_record, float(starts_s[first]))
        for first, last in zip(firsts, [*firsts[1:], len(starts_s)], strict=True)
    ]


def around(skips_s: Iterable[tuple[float, float]], n_samples: int, rate_hz: float) -> list[Stretch]:
    """The stretches of samples between the skips, each of which is an onset and a duration."""
    stretches, start = [], 0
    for onset_s, duration_s in sorted(skips_s):
        stretches.append(Stretch(start, min(round(onset_s * rate_hz), n_samples), start / rate_hz))
        start = max(start, round((onset_s + duration_s) * rate_hz))
    stretches.append(Stretch(start, n_samples, start / rate_hz))
    return [stretch for stretch in stretches if stretch.stop > stretch.start]
