"""The types of detectors' inputs and outputs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class EpochLayout:
    """What the two axes of an epoch, (n_channels, n_times), stand for."""

    channels: tuple[str, ...]
    start_s: float
    stop_s: float
    n_times: int
    average_reference: bool = False

    @property
    def times_s(self) -> Array:
        """The centre of each time bin, from the image's onset."""
        step_s = (self.stop_s - self.start_s) / self.n_times
        return self.start_s + step_s * (np.arange(self.n_times) + 0.5)


@dataclass(frozen=True)
class LabelledSession:
    """One sitting of one person, in time order."""

    person: str
    session: str
    epochs: Array  # (n_epochs, n_channels, n_times), microvolts
    is_target: Array  # (n_epochs,), bool


class Evidence(NamedTuple):
    """A scorer's output for one epoch."""

    log_ratio: float  # before calibration
    distance: float  # squared Mahalanobis distance, relative to a typical epoch's


class Scorer(Protocol):
    """Scores an epoch. It is immutable, so another thread can build its successor meanwhile."""

    def __call__(self, epoch: Array, /) -> Evidence: ...


@runtime_checkable
class Marginal(Scorer, Protocol):
    def first_bins(self, n_bins: int) -> tuple[Scorer, float]:
        """A scorer of an epoch's first bins, and the share of the evidence that they hold."""
        ...


class Observation(NamedTuple):
    """A scored epoch, as a learner sees it."""

    number: int  # counts the session's scored epochs from zero
    epoch: Array
    evidence: Evidence
    onset_s: float
