"""Reads BDF, EDF, BrainVision, EEGLAB and FIF recordings through MNE."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._channels import ChannelSettings, Montage
from .._errors import SourceError
from .._events import Vocabulary
from .._markers import parse_event
from .._types import Array, Channel, Chunk, Header, Marker, Recording
from .._units import microvolts_per
from . import breaks
from .codes import codes_in_edf, codes_in_raw
from .edf import EdfFile

log = logging.getLogger(__name__)

READERS = {".bdf": "bdf", ".edf": "edf", ".vhdr": "brainvision", ".set": "eeglab", ".fif": "fif"}
_SAMPLE_BYTES = {".edf": 2, ".bdf": 3}
_BLOCK_S = 10
_SIGNS_OF_A_CUT = ("does not match the file size", "Invalid tag")


def read_with_mne(
    path: Path,
    suffix: str,
    vocabulary: Vocabulary,
    settings: ChannelSettings,
    types: Mapping[str, str],
) -> Recording:
    """Opens a recording. `types`, by channel name, outrank the file's own."""
    with _reading(path):
        raw, encoding = _open(path, suffix, vocabulary.encoding)
        n_samples, rate_hz = _readable_samples(raw), float(raw.info["sfreq"])
        edf = EdfFile(path, _SAMPLE_BYTES[suffix]) if suffix in _SAMPLE_BYTES else None
        channels, scale = _channels(raw, edf, types)
        stretches, events = _timing(raw, edf, n_samples, encoding)
    if n_samples < raw.n_times:
        _warn_of_cut(path)
    trigger = Montage(Header(path.name, tuple(channels), rate_hz), settings).trigger
    if trigger is not None:
        channels[trigger] = Channel(channels[trigger].name, "Trigger", "")

    @cache
    def codes(column: int) -> Array:
        if edf is None:
            return codes_in_raw(raw, column, n_samples)
        return codes_in_edf(edf, column, _per_record(raw), is_bdf=suffix == ".bdf")

    def read(start: int, stop: int, column: int | None = None) -> Array:
        with _reading(path):
            samples = raw.get_data(start=start, stop=stop).T * scale
            if column is not None:
                samples[:, column] = codes(column)[start:stop]
        return samples

    step = round(_BLOCK_S * rate_hz)

    def chunks() -> Iterator[Chunk]:
        for first, last, first_s in stretches:
            for start in range(first, last, step):
                samples = read(start, min(start + step, last), trigger)
                times_s = first_s + (start - first + np.arange(len(samples))) / rate_hz
                # Single precision is what LSL carries, so a replay scores as the file does.
                yield Chunk(np.ascontiguousarray(samples, np.float32), times_s)

    first, last, _ = max(stretches, key=lambda stretch: stretch.stop - stretch.start)
    middle = max((first + last - step) // 2, first)
    header = Header(
        path.name, tuple(channels), rate_hz, excerpt=read(middle, min(middle + step, last))
    )
    first, last, first_s = stretches[-1]
    return _annotated(
        Recording(header, first_s + (last - first) / rate_hz, chunks), events, vocabulary
    )


def later_parts(path: Path) -> list[Path]:
    """The later parts of a split FIF file, which MNE reads along with the first."""
    with suppress(SourceError), _reading(path):
        return [Path(part).resolve() for part in _open(path, ".fif", None)[0].filenames[1:]]
    return []


def _open(path: Path, suffix: str, encoding: str | None) -> tuple[Any, str]:
    """Gives MNE's Raw object and the encoding of its annotations."""
    import mne

    reader = getattr(mne.io, f"read_raw_{READERS[suffix]}")
    if suffix not in _SAMPLE_BYTES:
        return reader(path), "utf-8"
    try:
        return reader(path), "utf-8"
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    # Annotations are only looked up among the configured names, so a wrong guess harms nothing.
    return reader(path, encoding=encoding or "latin-1"), encoding or "latin-1"


def _channels(
    raw: Any, edf: EdfFile | None, types: Mapping[str, str]
) -> tuple[list[Channel], Array]:
    """The channels, and the factors that convert MNE's values to their units."""
    kinds = raw.get_channel_types()
    units = edf.units if edf else ["" if kind == "stim" else "V" for kind in kinds]
    # MNE takes an EDF unit that it does not know for volts.
    gains = raw._raw_extras[0]["units"] if edf else np.ones(len(kinds))
    channels = [
        Channel(
            name,
            "Trigger" if kind == "stim" else types.get(name, kind.upper()),
            "microvolts" if microvolts_per(unit) else unit,
        )
        for name, kind, unit in zip(raw.ch_names, kinds, units, strict=True)
    ]
    return channels, np.array([microvolts_per(unit) or 1.0 for unit in units]) / gains


def _timing(
    raw: Any, edf: EdfFile | None, n_samples: int, encoding: str
) -> tuple[list[breaks.Stretch], list[tuple[float, str]]]:
    """The stretches of samples, and the annotations on the same clock."""
    rate_hz, notes = float(raw.info["sfreq"]), raw.annotations
    if edf and edf.is_discontinuous:  # MNE would close the pauses up, and leave the events be
        starts_s, events = edf.timed(encoding)
        size = _per_record(raw)
        return breaks.of_records(starts_s[: n_samples // size], size, rate_hz), events
    onsets_s, names = (notes.onset - raw.first_time).tolist(), list(map(str, notes.description))
    skips_s = [(onsets_s[i], notes.duration[i]) for i, n in enumerate(names) if breaks.is_skip(n)]
    if not (stretches := breaks.around(skips_s, n_samples, rate_hz)):
        raise ValueError("it holds no samples")
    return stretches, list(zip(onsets_s, names, strict=True))


def _per_record(raw: Any) -> int:
    return int(raw._raw_extras[0]["max_samp"])


def _annotated(
    recording: Recording, events: list[tuple[float, str]], vocabulary: Vocabulary
) -> Recording:
    joins_s = tuple(onset_s for onset_s, name in events if breaks.is_join(name))
    parsed = [
        parse_event(name, onset_s, vocabulary)
        for onset_s, name in sorted(events, key=lambda event: event[0])
        if not (breaks.is_join(name) or breaks.is_skip(name) or breaks.is_dropout(name))
    ]
    return replace(
        recording,
        header=replace(recording.header, joins_s=joins_s),
        markers=[each for each in parsed if isinstance(each, Marker)],
        unmatched=Counter(each for each in parsed if isinstance(each, str)),
    )


def _readable_samples(raw: Any) -> int:
    """The number of whole samples, which after a crash is less than the header states."""
    low, high = 0, int(raw.n_times)
    probe = high
    while low < high:
        try:
            raw.get_data(start=probe - 1, stop=probe)
            low = probe
        except (ValueError, RuntimeError, AssertionError, AttributeError, IndexError):
            high = probe - 1
        probe = (low + high + 1) // 2
    if not low:
        raise ValueError("it holds no samples")
    return low


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Silences MNE, warns if the file is truncated, and turns its errors into `SourceError`."""
    import mne

    logging.getLogger("mne").handlers.clear()  # it would print its warnings to stdout as well
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        try:
            yield
        except Exception as error:
            reason = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise SourceError(
                f"cannot read {path} ({reason}): check that it and its companion files are whole"
            ) from error
    # Events past the end are a sign too, unless the file has pauses that MNE has closed up.
    signs = _SIGNS_OF_A_CUT + ("outside data range",) * (path.suffix.lower() not in _SAMPLE_BYTES)
    if any(sign in str(warning.message) for warning in caught for sign in signs):
        _warn_of_cut(path)


def _warn_of_cut(path: Path) -> None:
    log.warning("%s seems to have been cut short: using the samples that it holds", path)
