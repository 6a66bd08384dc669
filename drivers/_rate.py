"""Checks the rate that a stream declares against its stamps, live and in a file alike."""

from dataclasses import replace

import numpy as np

from ._types import Array, Header

RATE_CHECK_S = 4.0  # of samples, by which a rate is judged
_NEAR_S, _WITHIN = 0.25, 0.01  # the pipeline's clock follows a rate that is so near
_POSSIBLE_HZ = 40, 100_000
_FEWEST_BLOCKS, _MOST, _MOST_LOST = 8, 0.8, 0.05
_REMEDY = "set [streams] rate_hz to the amplifier's true rate"


def with_true_rate(header: Header, stamps_s: Array) -> Header:
    """Take the stamps' rate if it is clear and another. If it is unclear, note what was seen.

    It is clear if it is steady, and holds from sample to sample, so that it is not due to gaps.
    """
    stated_hz, stamps_s = header.rate_hz, stamps_s[np.isfinite(stamps_s)]
    if len(stamps_s) < RATE_CHECK_S * _POSSIBLE_HZ[0] or (
        len(stamps_s) < RATE_CHECK_S * stated_hz and np.ptp(stamps_s) < RATE_CHECK_S
    ):
        return header
    size = min(len(stamps_s) // _FEWEST_BLOCKS, round(RATE_CHECK_S * (stated_hz or 256)))
    rates_hz = _rates_by_block(stamps_s, size)
    if abs((found_hz := float(np.median(rates_hz))) - stated_hz) <= _WITHIN * stated_hz:
        return header
    near_hz = _rate_over(stamps_s, min(max(round(_NEAR_S * found_hz), 1), size))
    is_steady = np.mean(np.abs(rates_hz - found_hz) < _WITHIN * found_hz) > _MOST
    # A block that lies within one burst has no stamp that was on time.
    is_steady &= (
        np.min(stamps_s[size - 1 :: size] - stamps_s[: 1 - size : size]) * found_hz > size / 4
    )
    is_even = not stated_hz or abs(near_hz - found_hz) < abs(near_hz - stated_hz)
    seen = f"the EEG declares {stated_hz:g} samples a second, and its stamps show {found_hz:.4g}"
    if is_steady and is_even and _POSSIBLE_HZ[0] <= found_hz <= _POSSIBLE_HZ[1]:
        found_hz = float(np.mean(rates_hz[np.abs(rates_hz - found_hz) < _WITHIN * found_hz]))
        is_whole = abs(found_hz - round(found_hz)) < found_hz * _WITHIN / 4
        rate_hz = float(round(found_hz) if is_whole else round(found_hz, 2))
        note = f"{seen}, so {rate_hz:g} is used: if the stamps are what is wrong, {_REMEDY}"
        return replace(header, rate_hz=rate_hz, rate_note=note)
    if not is_steady and abs(found_hz - stated_hz) < _MOST_LOST * stated_hz:
        return header  # the gaps speak for themselves
    remedy = f"check that no samples are lost and that the stamps are in seconds, or {_REMEDY}"
    return replace(header, rate_note=f"{seen}: {remedy}")


def _rates_by_block(stamps_s: Array, size: int) -> Array:
    """Measure between each block's least delayed stamp, so that bursts do not count."""
    numbers = np.arange(len(stamps_s) // size * size).reshape(-1, size)
    delays_s = stamps_s[numbers] - numbers / (_rate_over(stamps_s, size) or np.inf)
    anchors = numbers[np.arange(len(numbers)), delays_s.argmin(axis=1)]
    spans_s = stamps_s[anchors[2:]] - stamps_s[anchors[:-2]]
    return (anchors[2:] - anchors[:-2]) / np.where(spans_s > 0, spans_s, np.inf)


def _rate_over(stamps_s: Array, n_samples: int) -> float:
    usual_s = float(np.median(stamps_s[n_samples:] - stamps_s[:-n_samples]))
    return n_samples / usual_s if usual_s > 0 else 0.0
