"""What every source yields: a header, chunks of samples, and markers."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ._meta import Meta

Array = NDArray[Any]


class Channel(NamedTuple):
    name: str
    type: str = "EEG"  # as LSL names them: EEG, Trigger, EXG, AUX...; empty if not stated
    unit: str = "microvolts"
    factor: float = 1.0  # from a sample to that unit


@dataclass(frozen=True)
class Header:
    name: str
    channels: tuple[Channel, ...]
    rate_hz: float
    resampled: bool = False  # by the BioSemi app, whose low-pass filter ruins the triggers
    code_offset: int | None = None  # of its trigger words, where that is known
    joins_s: tuple[float, ...] = ()  # where a file goes on after a pause of unknown length
    excerpt: Array | None = field(default=None, compare=False, repr=False)  # some samples
    shared_s: tuple[tuple[float, float], ...] = ()  # stretches whose triggers are another file's
    rate_note: str | None = field(default=None, compare=False)  # if its stamps show another


class Chunk(NamedTuple):
    samples: Array  # (n_samples, n_channels)
    times_s: Array  # (n_samples,)


class Kind(StrEnum):
    """What an event means."""

    NONTARGET = "nontarget"
    TARGET = "target"
    IMAGE = "image"  # of unknown class
    BUTTON = "button"

    @property
    def label(self) -> bool | None:
        return {Kind.TARGET: True, Kind.NONTARGET: False}.get(self)


class Marker(NamedTuple):
    """An event that comes with a time of its own, rather than inside the samples."""

    time_s: float
    kind: Kind = Kind.IMAGE
    image_id: str | None = None
    damaged: bool = False  # part of it could not be read
    is_late: bool = False  # its presenter missed a frame
    meta: Meta | None = None


@dataclass(frozen=True)
class Recording:
    """A finite source. Its times count from its first sample."""

    header: Header
    duration_s: float
    chunks: Callable[[], Iterator[Chunk]]
    markers: Sequence[Marker] = ()  # in time order
    unmatched: Counter[str] = field(default_factory=Counter)  # events with no configured meaning
    notes: Sequence[str] = ()  # what its user should know of how it was read
    is_at_rest: bool = False  # its events table lists no image, so having none is no error

    def play(self) -> Iterator[tuple[list[Marker], Chunk | None]]:
        """Yields each chunk with the markers up to a second past it, and then any that are left."""
        sent = 0
        for chunk in self.chunks():
            first = sent
            while sent < len(self.markers) and self.markers[sent].time_s < chunk.times_s[-1] + 1:
                sent += 1
            yield list(self.markers[first:sent]), chunk
        yield list(self.markers[sent:]), None
