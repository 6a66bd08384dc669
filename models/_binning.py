"""Averages epochs that were cut by other software into a detector's time bins."""

import numpy as np

from ._types import Array, EpochLayout


def bin_epochs(samples: Array, start_s: float, stop_s: float, layout: EpochLayout) -> Array:
    """The mean over each bin. A sample that straddles two bins is shared between them."""
    edges_s = np.linspace(start_s, stop_s, samples.shape[-1] + 1)[:, None]
    bins_s = np.linspace(layout.start_s, layout.stop_s, layout.n_times + 1)
    overlaps = np.minimum(edges_s[1:], bins_s[1:]) - np.maximum(edges_s[:-1], bins_s[:-1])
    overlaps = np.maximum(overlaps, 0)
    return samples @ (overlaps / overlaps.sum(axis=0))
