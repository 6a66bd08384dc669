"""The types that the published methods share, and their normalisation of epochs."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from .._types import Array

_CLIP = 4.0  # in robust standard deviations
_MAD_TO_SD = 1.4826


class Rule(Protocol):
    """A fitted method: a dataclass of arrays, so that it can be saved, which scores epochs."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __call__(self, epochs: Array, /) -> Array:
        """Maps normalised epochs, (n_epochs, n_channels, n_times), to raw scores."""
        ...


class Pool(NamedTuple):
    """Normalised training epochs, session after session, each in time order."""

    epochs: Array
    is_target: Array
    people: Array  # a number for each epoch's person
    sessions: Array

    def part(self, rows: Array) -> "Pool":
        return Pool(*(column[rows] for column in self))


class Fitted(NamedTuple):
    rule: Rule
    held_out: Array  # a score for each epoch from a fit that did not see it
    chosen: dict[str, float]  # what the search settled on


@dataclass(frozen=True)
class Linear:
    weights: Array  # (n_channels, n_times)
    bias: Array

    def __call__(self, epochs: Array, /) -> Array:
        return flat(epochs) @ self.weights.ravel() + self.bias


def channel_scales(epochs: Array) -> Array:
    """Each channel's robust standard deviation, (n_channels, 1)."""
    scales = _MAD_TO_SD * np.median(np.abs(epochs), axis=(0, 2))
    return np.maximum(scales, 1e-3 * scales.max() + 1e-30)[:, None]


def normalise(epochs: Array, scales: Array) -> Array:
    """Scales and clips epochs, as these methods have no other defence against a blink."""
    return np.clip(epochs / scales, -_CLIP, _CLIP)


def flat(epochs: Array) -> Array:
    return epochs.reshape(len(epochs), -1)
