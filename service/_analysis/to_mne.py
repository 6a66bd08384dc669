"""Writes effects and epochs as FIF files, for MNE."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...models import Recipe, put_in_place
from .._errors import ServiceError
from .._store.sessions import Session
from .._store.store import Store
from .effects import EffectsReport, Response
from .trials import Row, trial_columns, trial_rows

_VOLTS = 1e-6  # in a microvolt
_EVENT_IDS = {"nontarget": 1, "target": 2, "unlabelled": 3}


def write_evokeds(report: EffectsReport, path: Path) -> None:
    with _writing(path) as partial:
        mne.write_evokeds(partial, _evokeds(report))


def write_epochs(store: Store, sessions: Sequence[Session], path: Path) -> int:
    """Write those sessions' stored epochs, with their trials as metadata. Gives their number."""
    sessions = [session for session in sessions if store.results.n_scored(session)]
    recipe, columns = _common_recipe(store, sessions), trial_columns(store, sessions)
    epochs, rows = [], list[Row]()
    for session in sessions:
        trials = {row["seq"]: row for row in trial_rows(store, session)}
        for batch in store.results.epochs(session, len(recipe.channels)):
            epochs += [stored.observation.epoch for stored in batch]
            rows += [{name: trials[stored.seq].get(name) for name in columns} for stored in batch]
    classes = [str(row["label"] or "unlabelled") for row in rows]
    events = [(row["seq"], 0, _EVENT_IDS[name]) for row, name in zip(rows, classes, strict=True)]
    with _writing(path) as partial:
        mne.EpochsArray(
            np.multiply(epochs, _VOLTS, dtype=float),
            _info(recipe, recipe.channels),
            np.array(events),
            recipe.start_s,  # this format has no place for the half bin to the first centre
            {name: _EVENT_IDS[name] for name in sorted(set(classes))},
            metadata=_metadata(rows),
        ).save(partial)
    return len(rows)


def _common_recipe(store: Store, sessions: Sequence[Session]) -> Recipe:
    recipes = {store.versions.recipe(session.version or 0): session for session in sessions}
    if not recipes:
        raise ServiceError(
            "there are no epochs, as nothing was scored or keep_epochs_days has passed: "
            "write a .csv file instead"
        )
    if len(recipes) > 1:
        one, other, *_ = (session.id for session in recipes.values())
        raise ServiceError(
            f"sessions {one} and {other} differ in channels or filter, and one file cannot hold "
            "both: choose sessions with --session"
        )
    return next(iter(recipes))


def _metadata(rows: list[Row]) -> Any:
    """MNE wants a data frame where pandas is installed, and otherwise a list."""
    try:
        import pandas as pd
    except ImportError:
        return rows
    return pd.DataFrame(rows)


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
