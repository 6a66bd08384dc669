"""How raw EEG becomes the epochs that a model was trained on."""

import hashlib
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ._types import EpochLayout

MAX_CHANNELS = 512
_FEWEST_BINS = 4


class Recipe(BaseModel):
    """The channels, reference, filter and window of a model, stored in its file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    reference: Literal["average", "none"] | tuple[str, ...] = "none"
    highpass_hz: float = Field(default=0.3, gt=0)
    highpass_order: int = Field(default=2, ge=1, le=8)
    lowpass_hz: float = Field(default=18.0, gt=0, le=100)
    lowpass_order: int = Field(default=4, ge=2, le=8)
    start_s: float = Field(default=0.0, ge=-5)
    stop_s: float = Field(default=0.8, gt=0, le=5)
    bin_rate_hz: float = Field(default=32.0, gt=0, le=256)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must lie below lowpass_hz")
        if self.layout.n_times < _FEWEST_BINS:
            raise ValueError("the window from start_s to stop_s must hold at least four bins")
        return self

    @property
    def layout(self) -> EpochLayout:
        n_times = round((self.stop_s - self.start_s) * self.bin_rate_hz)
        average = self.reference == "average"
        return EpochLayout(self.channels, self.start_s, self.stop_s, n_times, average)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()

    def until(self, time_s: float) -> Self | None:
        """The recipe cut to the bins that end by `time_s`; None if that is too few, or all."""
        n_times = self.layout.n_times
        rate_hz = n_times / (self.stop_s - self.start_s)
        n_bins = int((time_s - self.start_s) * rate_hz + 1e-6)
        shorter = {"stop_s": self.start_s + n_bins / rate_hz, "bin_rate_hz": rate_hz}
        return self.model_copy(update=shorter) if _FEWEST_BINS <= n_bins < n_times else None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The channels to read: the model's own, then any that serve only as its reference."""
        extra = () if isinstance(self.reference, str) else self.reference
        return self.channels + tuple(name for name in extra if name not in self.channels)
