"""Tests whether targets evoke a response, in a way that picking them by score cannot pass."""

import numpy as np

from .._prevalence import presses
from .._prevalence.showings import Showings
from .._types import Array


def contrast(raw: Array, showings: Showings, reaction_s: float) -> float:
    """Give the standard errors by which targets' held-out scores exceed comparable images'.

    Known targets are set against all images, and pressed ones too, by the presses' times alone.
    Reviewed targets are set against reviewed non-targets, which were picked in the same way.
    """
    scored, is_target = np.isfinite(raw), showings.labels == 1
    if scored.sum() < 2:
        return 0.0
    # Clipped, so that a few artefacts cannot decide.
    deviates = np.clip((raw - np.nanmean(raw)) / (np.nanstd(raw) + 1e-12), -3, 3)
    reviewed = ~showings.known & (is_target | (showings.labels == 0))
    pressed = presses.by_timing(presses.pair_up(showings.onsets_s, showings.presses_s), reaction_s)
    pressed = np.pad(pressed, (0, len(raw) - len(pressed))) * np.isnan(showings.labels)
    total = variance = 0.0
    for marks, among in (
        (is_target & showings.known, scored),
        (is_target, scored & reviewed),
        (pressed, scored),
    ):
        if among.any():
            weights = marks[among] - marks[among].mean()
            total += weights @ deviates[among]
            variance += weights @ weights * deviates[among].var()
    return float(total / np.sqrt(variance + 1e-12))
