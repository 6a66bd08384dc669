"""Writes effects and epochs as FIF files, for MNE."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from ...models import Recipe, put_in_place
from .._errors import ServiceError
from .effects import EffectsReport, Response

_VOLTS = 1e-6  # in a microvolt


def write_evokeds(report: EffectsReport, path: Path) -> None:
    with _writing(path) as partial:
        mne.write_evokeds(partial, _evokeds(report))


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    """Gives the same name in a temporary folder, as each part of a large file names the next."""
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
            with mne.use_log_level("error"):
                yield Path(folder, path.name)
            for part in sorted(Path(folder).iterdir()):
                whole = part.replace(path.with_name(f".{part.name}.partial"))
                put_in_place(whole, path.with_name(part.name))
    except OSError as error:
        raise ServiceError(
            f"cannot write {path} ({error.strerror}): check the folder and free space"
        ) from error


def _info(recipe: Recipe, channels: Sequence[str]) -> mne.Info:
    """With the filter's band, and the standard positions of those sites that have one."""
    rate_hz = recipe.layout.n_times / (recipe.stop_s - recipe.start_s)
    info = mne.create_info(list(channels), rate_hz, "eeg")
    with info._unlock():  # MNE has no public way to say that data are filtered already
        info["highpass"], info["lowpass"] = recipe.highpass_hz, min(recipe.lowpass_hz, rate_hz / 2)
    info.set_montage("standard_1005", match_case=False, on_missing="ignore")
    return info


def _evokeds(report: EffectsReport) -> list[mne.Evoked]:
    """Each whole response, followed by its standard error, which has the same comment."""
    info, first_s = _info(report.recipe, report.channels), report.times[0]

    def pair(comment: str, response: Response, n_targets: float) -> list[mne.Evoked]:
        n = max(round(n_targets), 1)
        # The constructor would round the first time to a whole sample.
        return [
            mne.EvokedArray(_VOLTS * np.array(data), info, 0, comment, n, kind).shift_time(first_s)
            for data, kind in ((response.mean, "average"), (response.sd, "standard_error"))
        ]

    found = pair("population", report.population, sum(p.n_targets for p in report.people.values()))
    for level, effects in (("person", report.people), ("session", report.sessions)):
        for name, effect in effects.items():
            found += pair(f"{level}/{name}", effect.response, effect.n_targets)
    return found
