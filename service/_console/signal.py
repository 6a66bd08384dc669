"""The current channel quality and latency, for the console."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ...models import site_position
from .._signal.pipeline import Pipeline

_NOISY = 3.0  # times the median channel's level


class ChannelQuality(BaseModel):
    name: str
    position: tuple[float, float] | None  # right and forward of Cz, in tenths of the head
    level_uv: float
    quality: Literal["good", "noisy", "bad"]


class Latency(BaseModel):
    """The time from an epoch's last sample to publishing its score, over recent images."""

    median_ms: float
    p99_ms: float


class Signal(BaseModel):
    channels: list[ChannelQuality]
    latency: Latency | None


def channel_qualities(pipeline: Pipeline) -> list[ChannelQuality]:
    """Rates each channel by its latest samples, so a cap can be checked before any image."""
    if (found := pipeline.cutter.latest_levels()) is None:
        return []
    noisy_uv = _NOISY * np.median(found[0])
    return [
        ChannelQuality(
            name=name,
            position=site_position(name),
            level_uv=level_uv,
            quality="bad" if bad else "noisy" if level_uv > noisy_uv else "good",
        )
        for name, level_uv, bad in zip(pipeline.recipe.inputs, *found, strict=True)
    ]


def latency_of(latencies_s: Iterable[float]) -> Latency | None:
    if not (recent := list(latencies_s)):
        return None
    median_ms, p99_ms = 1000 * np.percentile(recent, [50, 99])
    return Latency(median_ms=median_ms, p99_ms=p99_ms)
