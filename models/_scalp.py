"""Electrode positions, and the interpolation of a bad channel from the others."""

import re

import numpy as np

from ._types import Array

# Rows of the 10-20 system from nose to neck, in steps of 10% of the head.
_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0}
_ROWS |= {"cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4, "i": -5}
_SITE = re.compile(r"(fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i)(z|10|[1-9])", re.IGNORECASE)


def site_position(name: str) -> tuple[float, float] | None:
    """Roughly where a 10-20 site lies, as steps (right, forward) of Cz; None for other names."""
    # Not MNE's montage: the daemon would load MNE for it, and stored models' scores rest on these.
    match = _SITE.fullmatch(name)
    if match is None:
        return None
    row, column = _ROWS[match[1].lower()], 0 if match[2] in "zZ" else int(match[2])
    across = (column + 1) // 2 * (-1 if column % 2 else 1)
    if abs(row) < 4:  # rows get shorter towards the poles, ending on a circle of radius four
        return across * (1 - (row / 4.5) ** 2) ** 0.5, row * (
            1 + 0.012 * across**2 * (abs(row) < 3)
        )
    return 1.2 * across, row * (1 - 0.05 * abs(across))


def generic_covariance(channels: tuple[str, ...]) -> Array:
    """A covariance between channels from their distances alone, for use before any training."""
    places = np.array([site_position(name) or (np.nan, np.nan) for name in channels])
    squared = np.sum((places[:, None] - places) ** 2, axis=-1)
    covariance = 0.3 + 0.65 * np.nan_to_num(np.exp(-squared / (2 * 2.5**2)))
    np.fill_diagonal(covariance, 1.0)
    return covariance


def observed_rows(bad: Array, *, average_reference: bool) -> Array:
    """The matrix that picks the good channels, centred if the reference is the average."""
    observed = np.eye(len(bad))[~bad]
    return observed - average_reference * observed.mean(axis=0)


def averaged(covariance: Array) -> Array:
    """The covariance under an average reference."""
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    return centring @ covariance @ centring


def repair_matrix(covariance: Array, bad: Array, *, average_reference: bool) -> Array:
    """M such that M @ raw is the expected referenced signal, given the good channels only."""
    observed = observed_rows(bad, average_reference=average_reference)
    if average_reference:
        covariance = averaged(covariance)
    seen = observed @ covariance @ observed.T
    seen += 1e-6 * (np.trace(seen) + 1e-12) / len(seen) * np.eye(len(seen))
    return covariance @ observed.T @ np.linalg.solve(seen, observed)
