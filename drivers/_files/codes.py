"""Recovers the codes of a trigger channel that was saved as if it were a voltage."""

from typing import Any

import numpy as np

from .._types import Array
from .edf import EdfFile

_STILL = 0.5  # the share of samples that repeat the one before, below which it is analogue


def codes_in_edf(file: EdfFile, channel: int, n_per_record: int, *, is_bdf: bool) -> Array:
    """An EDF channel's codes: its physical values if they are whole, else its stored ones."""
    digital, (step, zero) = file.digital(channel), file.calibration(channel)
    # A slower channel is held from sample to sample, where MNE would filter it.
    digital = digital[:, np.arange(n_per_record) * digital.shape[1] // n_per_record].ravel()
    codes = _rounded(zero + step * digital, min(step, 0.5)) if 0 < step < 1.001 else None
    codes = digital if codes is None else codes.astype(np.int32)
    # Without a Mk2's sign bit, as only the words of BioSemi's LSL app can be one too high.
    return np.where(codes < -1, codes & 0x7FFFFF, codes) if is_bdf else codes


def codes_in_raw(raw: Any, channel: int, n_samples: int) -> Array:
    """A channel's codes: MNE's values, microvolts or the file's counts, whichever are whole."""
    values = raw.get_data(picks=[channel], stop=n_samples)[0]
    described = raw.info["chs"][channel]
    readings = [values, 1e6 * values]
    if np.mean(np.diff(values) == 0) > _STILL:
        readings.append(values / (described["cal"] * described["range"]))
    whole = (_rounded(reading, 0.01) for reading in readings)
    return next((codes for codes in whole if codes is not None), values)


def _rounded(values: Array, slack: float) -> Array | None:
    """The values rounded, or None unless each level is within `slack` of its own integer."""
    levels = np.unique(values[np.flatnonzero(np.diff(values, prepend=np.inf))])
    levels = levels[np.isfinite(levels)]
    whole = np.round(levels)
    is_whole = np.all(np.abs(levels - whole) <= slack) and len(np.unique(whole)) == len(levels)
    return np.round(values) if is_whole else None
