"""What is known of a run of showings, and the calibration blocks among them."""

from typing import NamedTuple

import numpy as np

from .._calibration import DEFAULT_RATE
from .._types import Array

_BLOCK = 10  # this many known images in a row are a calibration block
_PRIOR_IMAGES = 20.0


class Showings(NamedTuple):
    """What is known of a run of showings, apart from their EEG."""

    onsets_s: Array
    known: Array  # the class came with the image, so it is not being searched
    labels: Array  # 0, 1 or NaN
    presses_s: Array


def unless_labelled(values: Array, labels: Array) -> Array:
    return np.where(np.isnan(labels), values, labels)


def block_rate(known: Array, labels: Array, usual_rate: float = DEFAULT_RATE) -> float | None:
    """The target rate of the calibration block that these showings end in, if they do."""
    searched = np.flatnonzero(~known)
    block = labels[searched[-1] + 1 :] if len(searched) else labels
    if len(block) < _BLOCK:
        return None
    return min(float(block.sum() + _PRIOR_IMAGES * usual_rate) / (len(block) + _PRIOR_IMAGES), 0.5)


def without_blocks_baseline(raw: Array, showings: Showings) -> Array:
    """Shifts calibration blocks' scores to the search's baseline, and drops their non-targets.

    Its dense targets overlap its other images, and that shift would pass for a target rate.
    """
    known, scored = showings.known, np.isfinite(raw)
    others, searched = scored & known & (showings.labels == 0), scored & ~known
    if min(others.sum(), searched.sum()) < 50:
        return raw
    in_block = known & (np.roll(known, 1) | np.roll(known, -1))
    shift = np.median(raw[searched]) - np.median(raw[others])
    return np.where(others, np.nan, raw + shift * in_block)
