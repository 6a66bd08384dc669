"""A first pass over the recordings: whose they are, how long, and their responses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...drivers import Array, Montage
from ...models import EpochLayout, generic_covariance, spread
from .._errors import ServiceError
from .._offline.recordings import Run, cut_recording
from .._records import Cut
from .._settings import Settings, SignalSettings

_VIEW = {"highpass_hz": 0.5, "start_s": -0.2, "stop_s": 0.8, "bin_rate_hz": 50.0}
_KEPT = 400  # epochs of each class and person, for the report's images


@dataclass(frozen=True)
class Person:
    name: str
    layout: EpochLayout
    runs: list[Run]
    durations_s: list[float]
    targets: Array  # a sample of epochs, in time order
    others: Array


def survey(runs: Sequence[Run], settings: Settings) -> list[Person]:
    """Groups the runs by person and set of channels, as every data set has a sub-01."""
    seen = list(spread(lambda run: _look_at(run, settings), runs, "Reading"))
    groups: dict[tuple[str, tuple[str, ...]], list[Person]] = {}
    for one in seen:
        groups.setdefault((one.name, one.layout.channels), []).append(one)
    namesakes, people = Counter(name for name, _ in groups), []
    for (name, channels), parts in groups.items():
        targets = np.concatenate([part.targets for part in parts])
        others = np.concatenate([part.others for part in parts])
        if not len(targets) or not len(others):
            raise ServiceError(
                f"{parts[0].runs[0].name} needs labelled targets and non-targets to be evaluated: "
                "check [events] target and nontarget, or leave it out"
            )
        people.append(
            Person(
                name if namesakes[name] == 1 else f"{name} ({channels[0]}, {len(channels)} ch)",
                parts[0].layout,
                [part.runs[0] for part in parts],
                [part.durations_s[0] for part in parts],
                _sample(targets),
                _sample(others),
            )
        )
    return people


def _look_at(run: Run, settings: Settings) -> Person:
    recording = run.open()
    channels = Montage(recording.header, settings.channels).eeg_names()
    recipe = SignalSettings(reference=settings.signal.reference).recipe(channels, _VIEW)
    items = cut_recording(recording, recipe, generic_covariance(channels), settings)
    cuts = [item for item in items if isinstance(item, Cut) and item.epoch is not None]
    shape = (-1, len(channels), recipe.layout.n_times)
    targets, others = (
        _sample(np.array([cut.epoch for cut in cuts if cut.label is label]).reshape(shape))
        for label in (True, False)
    )
    name = run.person or "unnamed"
    return Person(name, recipe.layout, [run], [recording.duration_s], targets, others)


def _sample(epochs: Array) -> Array:
    count = min(len(epochs), _KEPT)
    return epochs[np.arange(count) * len(epochs) // max(count, 1)]
