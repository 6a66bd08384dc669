"""Fitting a detector to recordings. A worker holds one session's epochs at a time."""

from collections.abc import Sequence

import numpy as np

from ...drivers import Array
from ...models import LabelledSession, Model, Recipe, detector_class, generic_covariance, spread
from .._errors import ServiceError
from .._records import Cut, Press
from .._scoring.choosing import channels_for_new_model
from .._settings import Settings, TrainingSettings
from .recordings import Run, cut_recording

_MIN_PER_CLASS = 3


def train(runs: Sequence[Run], detector: str, settings: Settings) -> Model:
    """Fits the named detector to the runs, on the first recording's channels."""
    kind = detector_class(detector)
    channels = channels_for_new_model(runs[0].open().header, settings)
    recipe = settings.signal.recipe(channels, kind.signal_defaults)

    def condense(group: list[Run]) -> tuple[object, Array]:
        session = labelled_session(group, recipe, settings)
        return kind.condense(session), _spatial_covariance(session.epochs)

    condensed, covariances = zip(*spread(condense, sessions_of(runs), "Sessions"), strict=True)
    fitted, spatial = kind.fit(recipe.layout, condensed), np.sum(covariances, axis=0)
    return Model(recipe, fitted, spatial / np.trace(spatial))


def sessions_of(runs: Sequence[Run]) -> list[list[Run]]:
    groups: dict[tuple[str | None, str | None], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.person, run.session), []).append(run)
    return list(groups.values())


def labelled_session(runs: Sequence[Run], recipe: Recipe, settings: Settings) -> LabelledSession:
    spatial, cuts, n_images = generic_covariance(recipe.channels), [], 0
    for run in runs:
        items = list(run.select(cut_recording(run.open(), recipe, spatial, settings)))
        n_images += sum(isinstance(item, Cut) for item in items)
        cuts += _select(items, settings.training)
    is_target = np.array([cut.label for cut in cuts], bool)
    if min(is_target.sum(), (~is_target).sum()) < _MIN_PER_CLASS:
        raise ServiceError(
            f"{runs[0].name}: its session has {is_target.sum()} usable targets and "
            f"{(~is_target).sum()} non-targets among {n_images} images, and training needs "
            f"{_MIN_PER_CLASS} of each: check [events] target and nontarget, or leave it out"
        )
    epochs = np.array([cut.epoch for cut in cuts])
    return LabelledSession(runs[0].person or "unnamed", runs[0].session or "1", epochs, is_target)


def _select(items: Sequence[Cut | Press], rules: TrainingSettings) -> list[Cut]:
    """The labelled epochs, less those that the 2008 paper's optional rules leave out."""
    cuts = [item for item in items if isinstance(item, Cut)]
    targets_s = np.array([cut.onset_s for cut in cuts if cut.label])
    presses_s = np.array([item.time_s for item in items if isinstance(item, Press)])

    def is_kept(cut: Cut) -> bool:
        if cut.label:
            delays_s, within_s = presses_s - cut.onset_s, rules.press_within_s
            return within_s is None or bool(np.any((delays_s > 0) & (delays_s <= within_s)))
        return not (rules.guard_s and np.any(np.abs(targets_s - cut.onset_s) < rules.guard_s))

    return [cut for cut in cuts if cut.epoch is not None and cut.label is not None and is_kept(cut)]


def _spatial_covariance(epochs: Array) -> Array:
    """The covariance between channels, with epochs scaled alike so that no artefact dominates."""
    scaled = epochs / (np.linalg.norm(epochs, axis=(1, 2), keepdims=True) + 1e-12)
    return np.tensordot(scaled, scaled, ((0, 2), (0, 2))) / len(epochs)
