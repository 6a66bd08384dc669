"""Parses the description of an LSL stream, whether live or stored in an XDF file."""

import math
from collections.abc import Mapping, Sequence

from ._names import default_name
from ._types import Channel

FIELDS = ("label", "name", "type", "unit", "scaling_factor")


def channels_of(described: Sequence[Mapping[str, str]], count: int) -> tuple[Channel, ...]:
    """The stream's channels. Any that the description leaves out get numbered names."""
    return tuple(
        Channel(
            fields.get("label") or fields.get("name") or default_name(index),
            fields.get("type", ""),
            fields.get("unit", ""),
            _factor(fields.get("scaling_factor", "")),
        )
        for index, fields in enumerate([*described, *[{}] * count][:count])
    )


def is_resampled(causal_correction: str) -> bool:
    """Whether BioSemi's app resamples, which it shows by stating its filter's delay."""
    return bool(causal_correction.strip("0. "))


def _factor(text: str) -> float:
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        return 1.0
    return factor if math.isfinite(factor) and factor else 1.0
