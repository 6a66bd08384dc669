"""Finds the channels that are typed as EEG but are not, by name, unit and samples."""

import re
from collections import Counter
from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from . import _names
from ._types import Array
from ._units import is_stated, microvolts_per

EXCERPT_S = 1.5  # the shortest run of samples by which channels are judged
_BIN_RATE_HZ = 25
_USUAL_UV = (1.0, 300.0)  # an electrode's standard deviation below that rate
_BESIDE_OTHERS = (0.1, 20.0)  # its ratio to the median electrode's
_STILL = 0.7  # EEG seldom has the same value twice running
_EVEN = 0.9
_FEW_CODES = 16


class Reason(StrEnum):
    CODES = "event codes"
    COUNTER = "a counter or clock"
    SENSOR = "another sensor, by its name"
    UNIT = "not a voltage"
    NAME = "not named as the electrodes are"
    FLAT = "flat or unplugged"
    SCALE = "not on the scale of the EEG"


def by_description(names: Mapping[int, str], units: Mapping[int, str]) -> dict[int, Reason]:
    """The columns that are not EEG according to their names and units, each with the reason."""
    found = {c: Reason.SENSOR for c, name in names.items() if _names.is_sensor(name)}
    found |= {c: Reason.CODES for c, name in names.items() if _names.suggests_codes(name)}
    rest = [column for column in names if column not in found]
    # If all are in counts, they are EEG on a scale that nobody stated.
    usual = Counter(units[column] for column in rest).most_common(1)
    has_volts = any(microvolts_per(units[column]) for column in rest)
    for column in rest:
        unit = units[column]
        if is_stated(unit) and not microvolts_per(unit) and (has_volts or unit != usual[0][0]):
            found[column] = Reason.UNIT
    families = {column: _family(names[column]) for column in rest if column not in found}
    sizes = Counter(families.values())
    if 2 * max(sizes.values(), default=0) > len(families):
        found |= {
            column: Reason.NAME
            for column, family in families.items()
            if family is not None and 4 * sizes[family] < len(families)
        }
    return found


def by_samples(names: Mapping[int, str], samples_uv: Array, rate_hz: float) -> dict[int, Reason]:
    """The columns whose samples are not EEG. A named electrode stays even if flat or noisy."""
    electrodes = {column for column, name in names.items() if _names.is_electrode(name)}
    found = {
        column: reason
        for column in names
        if (reason := _artificial(samples_uv[:, column], column in electrodes))
    }
    levels = {c: _level(samples_uv[:, c], rate_hz) for c in names if c not in found}
    alive = [level for level in levels.values() if level > 0]
    if not alive:  # the cap may not be on yet
        return {c: reason for c, reason in found.items() if reason is not Reason.FLAT}
    typical = np.median([uv for uv in alive if _USUAL_UV[0] < uv < _USUAL_UV[1]] or alive)
    return found | {
        column: Reason.SCALE
        for column, level in levels.items()
        if column not in electrodes and not _BESIDE_OTHERS[0] < level / typical < _BESIDE_OTHERS[1]
    }


def _family(name: str) -> str | None:
    """The name without its number, such as 'ch' for Ch1, or None for any electrode."""
    return None if _names.is_electrode(name) else re.sub(r"\d.*", "", name.casefold())


def _artificial(values: Array, is_electrode: bool) -> Reason | None:
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if not steps.any():
        return None if is_electrode else Reason.FLAT
    usual = np.median(steps)
    if usual and np.mean(np.abs(steps / usual - 1) < 0.01) > _EVEN:
        return Reason.COUNTER
    if np.mean(steps == 0) > _STILL:
        if not is_electrode:
            return Reason.COUNTER if np.all(steps >= 0) else Reason.CODES
        if len(np.unique(values)) <= _FEW_CODES and not np.any(values % 1):
            return Reason.CODES
    return None


def _level(values: Array, rate_hz: float) -> float:
    """The standard deviation, without drift and mains hum."""
    from scipy.signal import detrend  # slow to import, and every command loads this module

    values, size = values[np.isfinite(values)], max(round(rate_hz / _BIN_RATE_HZ), 1)
    bins = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    return float(detrend(bins).std()) if len(bins) > 2 and np.ptp(bins) else 0.0
