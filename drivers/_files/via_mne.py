"""BDF, EDF, BrainVision, EEGLAB and FIF."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SourceError
from .._events import Vocabulary
from .._types import Channel, Chunk, Header, Marker, Recording

log = logging.getLogger(__name__)

READERS = {".bdf": "bdf", ".edf": "edf", ".vhdr": "brainvision", ".set": "eeglab", ".fif": "fif"}
_BLOCK_S = 10
_SIGNS_OF_A_CUT = ("does not match the file size", "Invalid tag", "outside data range")


def read_with_mne(
    path: Path, suffix: str, vocabulary: Vocabulary, trigger_name: str | None
) -> Recording:
    with _reading(path):
        raw = _open(path, READERS[suffix], trigger_name)
        n_samples = _readable_samples(raw)
    if n_samples < raw.n_times:
        _warn_of_cut(path)
    rate_hz, types = float(raw.info["sfreq"]), raw.get_channel_types()
    named = (trigger_name or "").casefold()
    channels = tuple(
        Channel(name, "Trigger" if kind == "stim" or name.casefold() == named else kind.upper())
        for name, kind in zip(raw.ch_names, types, strict=True)
    )
    scale = np.array([1.0 if kind == "stim" else 1e6 for kind in types])

    def chunks() -> Iterator[Chunk]:
        step = round(_BLOCK_S * rate_hz)
        for start in range(0, n_samples, step):
            stop = min(start + step, n_samples)
            with _reading(path):
                samples = raw.get_data(start=start, stop=stop).T * scale
            # Single precision is what LSL carries, so a replay scores as the file does.
            yield Chunk(np.ascontiguousarray(samples, np.float32), np.arange(start, stop) / rate_hz)

    markers, unmatched = [], Counter[str]()
    for onset_s, name in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        if kind := vocabulary.meaning(str(name)):
            markers.append(Marker(float(onset_s - raw.first_time), kind))
        else:
            unmatched[str(name)] += 1
    header = Header(path.name, channels, rate_hz)
    return Recording(header, n_samples / rate_hz, chunks, markers, unmatched)


def _open(path: Path, reader: str, trigger_name: str | None) -> Any:
    import mne

    options = {}
    if reader in ("bdf", "edf") and trigger_name and trigger_name.casefold() != "none":
        options["stim_channel"] = trigger_name  # or its codes would be scaled as volts
    return getattr(mne.io, f"read_raw_{reader}")(path, **options)


def _readable_samples(raw: Any) -> int:
    """A header may promise more than a crash left behind. Bisect for the last whole sample."""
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
    """Quiets MNE but for signs of a cut file, and turns whatever it raises into one line."""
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
    if any(sign in str(warning.message) for warning in caught for sign in _SIGNS_OF_A_CUT):
        _warn_of_cut(path)


def _warn_of_cut(path: Path) -> None:
    log.warning("%s seems to have been cut short: using the samples that it holds", path)
