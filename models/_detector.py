"""The interface that every detector offers to training, scoring and serving."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self

from ._calibration import Calibration
from ._types import Array, EpochLayout, LabelledSession, Marginal, Scorer


@dataclass(frozen=True)
class Snapshot:
    """A model's scorer and calibration at one moment, with figures that describe its fit."""

    scorer: Scorer
    calibration: Calibration
    report: Mapping[str, float | None] = field(default_factory=dict)
    # Of a model that adapts: epoch number n has taught nothing to held_out[n % len(held_out)].
    held_out: tuple[Scorer, ...] = ()
    separation: float = 0.0  # expected between the classes, in standard deviations

    def first_bins(self, n_bins: int) -> "Snapshot | None":
        """A snapshot that scores only an epoch's first bins, or None if the model cannot.

        Both classes' mean log-likelihood ratios shrink with the evidence, and the offset with them.
        """
        if not isinstance(self.scorer, Marginal):
            return None
        scorer, share = self.scorer.first_bins(n_bins)
        return Snapshot(scorer, replace(self.calibration, offset=share * self.calibration.offset))


@dataclass(frozen=True)
class State:
    """A fitted detector as JSON and plain arrays."""

    facts: dict[str, Any]
    arrays: Mapping[str, Array]
    format_version: int = 1  # the oldest that holds it, so that older stations can read it

    def array(self, name: str, shape: tuple[int, ...]) -> Array:
        found = self.arrays[name]
        if found.shape != shape:
            raise ValueError(f"the array '{name}' has shape {found.shape}, not {shape}")
        return found


class Detector(Protocol):
    name: ClassVar[str]
    signal_defaults: ClassVar[Mapping[str, float]]  # where its recipe differs from the usual

    @staticmethod
    def condense(session: LabelledSession) -> Any:
        """Reduces a session to what `fit` needs of it. Sessions are reduced in parallel."""
        ...

    @classmethod
    def fit(cls, layout: EpochLayout, sessions: Iterable[Any]) -> Self: ...

    def frozen(self, person: str | None) -> Snapshot:
        """The model for this person before any of the session has been seen."""
        ...

    def state(self) -> State: ...

    @classmethod
    def restore(cls, layout: EpochLayout, state: State) -> Self: ...
