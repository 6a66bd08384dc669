"""Chooses the range of values that a channel's 24 bits stand for, from its first samples."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from .._types import Array

LOW, HIGH = -(2**23), 2**23 - 32  # so that BioSemi's steps of 1/32 end on whole microvolts
_BIOSEMI_UV = 2**18
_ROOM, _ROOM_FOR_CHANGE = 16, 2**15  # times the values so far, or their spread


class Range(NamedTuple):
    """As the header has it, in eight characters each."""

    low: str
    high: str

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.low), float(self.high)


CODES = Range(str(LOW), str(HIGH))


def range_for(values: Array, *, is_voltage: bool) -> Range:
    """A voltage has BioSemi's range if it fits. A counter or a clock has one around its values."""
    values = values[np.isfinite(values)].astype(float)
    least, most = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    reach = max(-least, most)
    if is_voltage and reach < _BIOSEMI_UV - 1:
        return Range(str(-_BIOSEMI_UV), str(_BIOSEMI_UV - 1))
    whole = Range(*(str(int(least) + each) for each in (LOW, HIGH)))
    if 0 < most - least < HIGH / _ROOM and not np.any(values % 1) and max(map(len, whole)) <= 8:
        return whole
    half = min(_ROOM * reach, _ROOM_FOR_CHANGE * (most - least) or np.inf) or 1.0
    return Range(_cell(least - half, ROUND_FLOOR), _cell(most + half, ROUND_CEILING))


def _cell(value: float, rounding: str) -> str:
    rounded = (Context(digits, rounding).create_decimal(value) for digits in range(8, 0, -1))
    texts = (f"{each.normalize():{form}}".replace("+", "") for each in rounded for form in "fe")
    return next(text for text in texts if len(text) <= 8)
