"""What becomes of an image: first a cut of the EEG, then a result."""

import re
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from ..drivers import Array, Meta

GENERATED = "auto-"  # begins the id of an image that came without one
_GENERATED_ID = re.compile(rf"{GENERATED}\d{{6,}}(@[0-9a-f]+)?")
CLASS_NAMES: dict[int | None, Literal["target", "nontarget"]] = {0: "nontarget", 1: "target"}


def is_generated(image_id: str) -> bool:
    """Tell a generated id, which in a search ends in @ and the run that generated it."""
    return bool(_GENERATED_ID.fullmatch(image_id))


class Status(StrEnum):
    SCORED = "scored"
    GAP = "gap"  # samples of its epoch are missing
    EXPIRED = "expired"  # its marker came after the samples had left the buffer
    CLOCK_MISMATCH = "clock_mismatch"  # its marker is not on the EEG's clock
    BAD_SIGNAL = "bad_signal"  # most channels were flat or not numbers
    NO_EEG = "no_eeg"  # no usable stream was connected
    TRUNCATED = "truncated"  # the recording or the daemon stopped within its epoch


class Flag(StrEnum):
    ARTEFACT = "artefact"
    BAD_CHANNEL = "bad_channel"
    PAUSE = "pause"  # the recording was paused within the epoch
    NO_MARKER = "no_marker"  # so the id is generated
    NO_TRIGGER = "no_trigger"  # so the onset is the marker's
    BAD_MARKER = "bad_marker"
    LABEL_CONFLICT = "label_conflict"  # trigger and marker disagree, so neither is learned from
    LATE_FRAME = "late_frame"  # the presenter missed a frame while it was showing
    NO_LIGHT = "no_light"  # the photodiode saw no change, so the onset is the trigger's or marker's
    UNCALIBRATED = "uncalibrated"  # scored by the built-in prior alone


class Cut(NamedTuple):
    """One showing of an image. It has an epoch exactly when its status is SCORED."""

    onset_s: float
    end_s: float
    status: Status
    image_id: str | None
    label: bool | None
    flags: tuple[Flag, ...] = ()
    epoch: Array | None = None
    delay_s: float = 0.0  # of its onset, after its trigger or marker
    meta: Meta | None = None


class Preview(NamedTuple):
    """The beginning of an image's epoch."""

    cut: Cut


class Press(NamedTuple):
    time_s: float


@dataclass(slots=True)
class Result:
    """One showing of an image, as published and stored."""

    seq: int
    session_id: str
    image_id: str
    onset: float
    epoch_end: float
    status: str
    score: float | None
    probability: float | None
    model_version: str | None
    flags: tuple[str, ...]
    target_rate: float | None = None  # that `probability` used
    meta: Meta | None = None

    def to_json(self) -> bytes:
        return _RESULT.serializer.to_json(self)


@dataclass(slots=True)
class Early:
    """A first score, from the beginning of an epoch. It is published and not stored."""

    session_id: str
    image_id: str
    onset: float
    epoch_end: float
    score: float
    probability: float

    def to_json(self) -> bytes:
        return _EARLY.serializer.to_json(self)


@dataclass(slots=True)
class Image:
    """An image in one session or search, with the evidence of all its showings."""

    image_id: str
    session_id: str
    probability: float
    score: float
    first_score: float
    presentations: int
    scored: int
    label: Literal["target", "nontarget"] | None
    reviewed: bool
    known: bool = False  # its class came with it, so it is not being searched
    mark_id: str = ""  # of its latest mark, for a later one to say what it replaces
    disputed: bool = False  # marks that knew nothing of each other disagree
    source: str | None = None  # the file of a searched image
    box: tuple[int, int, int, int] | None = None  # of a tile: x, y, width and height
    points: tuple[tuple[float, float], ...] = ()  # where its mark has placed the targets
    unsure: bool = False  # so it is reviewed, and has no label
    note: str = ""
    marked_by: str | None = None
    marked_at: float | None = None  # Unix time


_NO_COLUMNS = ("points", "marked_by", "marked_at")
IMAGE_COLUMNS = [field.name for field in fields(Image) if field.name not in _NO_COLUMNS]
_RESULT, _EARLY = TypeAdapter(Result), TypeAdapter(Early)
