"""The layout of ActiView's frames. The stream has no header, so its bytes are checked."""

from itertools import product

import numpy as np
from numba import njit
from pydantic import BaseModel, ConfigDict, Field

from .._errors import SourceError
from .._types import Array, Channel, Header

COUNTS_PER_UV = 32
STEADY_BITS = 0b10101110 << 16  # of Status: the speed mode, and whether it is a Mk2
_EXTRAS = {  # in the order sent, each with its box in the TCP tab
    "ex": ("8 EX electrodes", [f"EXG{n}" for n in range(1, 9)]),
    "sensors": ("7 sensors", ["GSR1", "GSR2", "Erg1", "Erg2", "Resp", "Plet", "Temp"]),
    "jazz": ("9 Jazz channels", [f"Jazz{n}" for n in range(1, 10)]),
    "aib": ("32 AIB channels", [f"Ana{n}" for n in range(1, 33)]),
}
_SUBSETS = (32, 64, 128, 160, 256, 16, 8)
_MOST_CHANNELS = 313
_TICK_STATUS = "in ActiView's TCP Server tab, tick the box for the trigger (Status) channel"


class LayoutError(SourceError):
    """The stream does not match the settings. The message names no machine."""


class ActiViewLayout(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rate_hz: float = Field(default=2048.0, ge=128, le=16384)
    electrodes: int = Field(default=32, ge=1, le=256)
    ex: bool = True
    sensors: bool = False
    jazz: bool = False
    aib: bool = False

    @property
    def header(self) -> Header:
        pins = [Channel(f"{'ABCDEFGH'[n // 32]}{n % 32 + 1}") for n in range(self.electrodes)]
        extras = [
            Channel(name, "EXG" if key == "ex" else "AUX")
            for key, (_, names) in _EXTRAS.items()
            for name in names * getattr(self, key)
        ]
        channels = (*pins, *extras, Channel("Status", "Trigger", ""))
        return Header("ActiView", channels, self.rate_hz, code_offset=0)


@njit(cache=True)
def decode(data: Array, n_channels: int) -> Array:
    """Decodes frames of little-endian 24-bit values to microvolts. Status is not scaled."""
    samples = np.empty((len(data) // (3 * n_channels), n_channels), np.float32)
    for row in range(len(samples)):
        for column in range(n_channels):
            at = 3 * (row * n_channels + column)
            word = int(data[at]) | int(data[at + 1]) << 8 | int(data[at + 2]) << 16
            count = (word ^ 0x800000) - 0x800000
            samples[row, column] = count if column == n_channels - 1 else count / COUNTS_PER_UV
    return samples


def encode(samples: Array) -> bytes:
    gains = [*[COUNTS_PER_UV] * (samples.shape[1] - 1), 1]
    counts = np.round(np.nan_to_num(samples) * gains).clip(-(2**23), 2**23 - 1).astype("<i4")
    return counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def check_channels(data: bytes, layout: ActiViewLayout) -> None:
    """Raises `LayoutError` if the stream's first bytes show another number of channels."""
    values, n_wanted = decode(np.frombuffer(data, np.uint8), 1)[:, 0], len(layout.header.channels)
    if _ends_in_status(values, n_wanted):
        return
    n_sent = _stride(values[:40_000])
    if n_sent == n_wanted - 1 or not _ends_in_status(values, n_sent):
        raise LayoutError(f"ActiView sends {n_sent} channels, and none is Status: {_TICK_STATUS}")
    boxes = [box for key, (box, _) in _EXTRAS.items() if getattr(layout, key)]
    remedy = f"in its TCP Server tab choose {layout.electrodes} electrodes, and tick only "
    remedy += " and ".join([*boxes, "the trigger (Status) channel"])
    if settings := _settings_for(n_sent, layout):
        remedy += f"; or if it is as you want it, set [actiview] {settings}"
    raise LayoutError(f"ActiView sends {n_sent} channels, not {n_wanted}: {remedy}")


def _ends_in_status(values: Array, n_channels: int) -> bool:
    words = values[n_channels - 1 :: n_channels].astype(int)
    is_steady = len(words) > 8 and not np.ptp(words & STEADY_BITS)
    return bool(is_steady and np.mean(np.diff(words) == 0) > 0.5)


def _stride(values: Array) -> int:
    """Estimates the number of channels: the lag at which values are most alike."""
    strides = range(1, min(_MOST_CHANNELS, len(values) // 4) + 1)
    unlike = np.array([np.log1p(np.abs(values[n:] - values[:-n])).mean() for n in strides])
    best, margin = int(unlike.argmin()) + 1, 0.25 * (np.median(unlike) - unlike.min())
    return next(n for n in strides if best % n == 0 and unlike[n - 1] <= unlike.min() + margin)


def _settings_for(n_channels: int, layout: ActiViewLayout) -> str | None:
    """The fewest changes to the settings that would give this number of channels."""
    found = []
    for electrodes, *ticks in product(_SUBSETS, *[(False, True)] * len(_EXTRAS)):
        wanted = {"electrodes": electrodes, **dict(zip(_EXTRAS, ticks, strict=True))}
        if len(layout.model_copy(update=wanted).header.channels) == n_channels:
            changes = {key: value for key, value in wanted.items() if value != getattr(layout, key)}
            found.append([f"{key} = {str(value).lower()}" for key, value in changes.items()])
    return " and ".join(min(found, key=len)) if found else None
