"""What a fitted method is: a few arrays that map epochs to raw scores."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from .._types import Array

_CLIP = 4.0  # in robust standard deviations
_MAD_TO_SD = 1.4826


class Rule(Protocol):
    """A dataclass whose fields are all arrays, which is what lets it be saved."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __call__(self, epochs: Array, /) -> Array:
        """Normalised epochs, (n_epochs, n_channels, n_times), to (n_epochs,)."""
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
    """Each channel's standard deviation, as artefacts would not have it, (n_channels, 1)."""
    scales = _MAD_TO_SD * np.median(np.abs(epochs), axis=(0, 2))
    return np.maximum(scales, 1e-3 * scales.max() + 1e-30)[:, None]


def normalise(epochs: Array, scales: Array) -> Array:
    """Clipped, as none of these methods has any other defence against a blink."""
    return np.clip(epochs / scales, -_CLIP, _CLIP)


def flat(epochs: Array) -> Array:
    return epochs.reshape(len(epochs), -1)
