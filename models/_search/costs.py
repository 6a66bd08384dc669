"""Estimates the share of the unreviewed images that must be reviewed to win enough evidence."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtr, ndtri

from .._types import Array
from .recall import STAKE, gain_of_meeting

_AUDIT_STAKE = 0.8  # about what its split bet amounts to
_DEPTHS = np.geomspace(0.005, 0.6, 12)[:, None]
_MOST_COUNTS = 24
# A probe may evoke nothing, and the rest vary more than other images. A plan that forgot this
# would wait for the next probe through most of the images.
_UNSEEN_SHARE, _SPREAD = 0.15, 1.2


class Shortfall(NamedTuple):
    """What stands between a search and its stop."""

    evidence: float  # still to be won
    missed: int  # the number to rule out
    left: float  # the targets that are expected to be left


def share_to_draw(evidence: Array | float, missed: int, left: Array | float) -> Array:
    """Give the share to draw at random. Each target that turns up loses the stake."""
    share, needed = np.zeros(()), np.maximum(evidence, 0)
    for _ in range(6):
        share = -np.expm1((math.log1p(-STAKE) * left * share - needed) / (STAKE * missed))
    return share


def share_to_audit(
    shortfall: Shortfall, n_probes: int, n_in_audit: float, separation: float, reviewed: float
) -> float:
    """Give the share to review in the audit's order, to the best depth, and then to draw.

    So many probes and real targets lie below the share of the audit that has been `reviewed`.
    Where the probes lie is known, but going by that would be betting after the event.
    """
    evidence, missed, left = shortfall
    below = _share_below(reviewed + (1 - reviewed) * _DEPTHS, separation)
    caught = 1 - below / _share_below(reviewed, separation)  # (n_depths, 1)
    met = np.unique(np.geomspace(1, n_probes + 1, _MOST_COUNTS).round().astype(int)) - 1
    chances = np.diff(bdtr(np.append(met[1:] - 1, n_probes), n_probes, caught), prepend=0)
    gains = np.log(gain_of_meeting(np.arange(n_probes, 0, -1), missed, _AUDIT_STAKE))
    loss = np.log((1 - _AUDIT_STAKE) * gain_of_meeting(n_probes - met / 2, missed, _AUDIT_STAKE))
    needed = evidence - np.append(0, gains.cumsum())[met] - loss * n_in_audit * caught
    goes_on = np.append(1, (chances * (needed > 0)).sum(axis=1))
    in_order = np.cumsum(np.diff(_DEPTHS[:, 0], prepend=0) * (goes_on[1:] + goes_on[:-1]) / 2)
    drawn = chances * (1 - _DEPTHS) * share_to_draw(needed, missed, left * (1 - caught))
    return float(np.min(in_order + drawn.sum(axis=1)))


def _share_below(depth: Array | float, separation: float) -> Array:
    """Give the share of the targets that stand out less than the top `depth` of other images."""
    seen = ndtr(-(ndtri(depth) + separation) / _SPREAD)
    return _UNSEEN_SHARE * (1 - depth) + (1 - _UNSEEN_SHARE) * seen
