"""Units of voltage, as sources state them."""

import re

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "\u03bc": 1.0, "micro": 1.0}
_PREFIXES |= {"\x83\xea": 1.0, "\xe2\u03bc": 1.0}  # a mu in Shift JIS or UTF-8, read as Latin-1
_PREFIXES |= {"n": 1e-3, "nano": 1e-3}
_POWERS = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # mne-lsl states a power of ten


def microvolts_per(unit: str) -> float | None:
    """The microvolts in one `unit`, or None if it is not a voltage."""
    text = unit.strip().casefold()
    match = re.fullmatch(r"(.*?)[ _-]?v(olts?)?", text)
    return _PREFIXES.get(match[1]) if match else _POWERS.get(text)


def is_stated(unit: str) -> bool:
    return unit.strip().casefold() not in ("", "n/a", "na", "none", "unknown", "?")
