"""What BioSemi's Status word holds besides the trigger lines.

Through the LSL app, some amplifiers' words are all one too high. The words themselves show it.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

_NEW_RECORDING = 1 << 16
_SPEED_MODE = 0b101110 << 16
_CMS_IN_RANGE = 1 << 20
_BATTERY_LOW = 1 << 22


def is_mk2(word: int) -> bool:
    """Whether the word is from a BioSemi Mk2, which sets the sign bit of its 24 bits."""
    return -(1 << 23) <= word < -(1 << 16)


def has_low_battery(word: int) -> bool:
    return is_mk2(word) and bool(word & _BATTERY_LOW)


def has_loose_cms(word: int) -> bool:
    return is_mk2(word) and not word & _CMS_IN_RANGE


def resumes(before: int, after: int, mask: int) -> bool:
    """Whether a paused recording goes on here."""
    has_risen = after & ~before & _NEW_RECORDING & ~mask
    is_status = not (before ^ after) & _SPEED_MODE
    return bool(has_risen) and is_status and offset_shown(before, after, mask) != 1


def offset_shown(before: int, after: int, mask: int) -> int | None:
    """The words' offset, 0 or 1, if this change shows it: 255 plus one carries into bit 8."""
    if not (is_mk2(before) and is_mk2(after)):
        return None
    above = ~((1 << max(mask.bit_length(), 8)) - 1)
    is_steady = [not (before - offset ^ after - offset) & above for offset in (0, 1)]
    return is_steady.index(True) if sum(is_steady) == 1 else None


def offset_at_rest(changes: Sequence[tuple[int, int]], stop: int) -> int | None:
    """The words' offset, 0 or 1, judged by the low byte on which they rest the longest."""
    dwell: Counter[int] = Counter()
    for (start, word), (end, _) in pairwise([*changes, (stop, 0)]):
        dwell[word & 0xFF] += end - start
    return next((offset for offset in (0, 1) if dwell[offset] > 0.25 * dwell.total()), None)
