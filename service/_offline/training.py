"""Fitting a detector to recordings. A worker holds one session's epochs at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...drivers import Array
from ...models import LabelledSession, Model, Recipe, detector_class, generic_covariance, spread
from .._errors import ServiceError
from .._records import Cut, Press
from .._scoring.choosing import channels_for_new_model
from .._settings import Settings, TrainingSettings
from .recordings import Run, cut_recording

_MIN_PER_CLASS = 3
_REMEDY = (
    ": check [events] target and nontarget, or leave it out; "
    "to train on marks, see --data-dir and --presume-nontargets"
)


class TooFewLabelsError(ServiceError):
    """A session has too few targets or non-targets to train on."""

    @property
    def cause(self) -> str:
        return str(self).removesuffix(_REMEDY)


def train(runs: Sequence[Run], detector: str, settings: Settings) -> Model:
    """Fits the named detector to the runs, on the first recording's channels."""
    kind = detector_class(detector)
    channels = channels_for_new_model(runs[0].open().header, settings)
    recipe = settings.signal.recipe(channels, kind.signal_defaults)

    def condense(group: list[Run]) -> tuple[object, Array]:
        return _condense(labelled_session(group, recipe, settings), detector)

    return _fit(spread(condense, sessions_of(runs), "Sessions"), detector, recipe)


def train_on_sessions(sessions: Iterable[LabelledSession], detector: str, recipe: Recipe) -> Model:
    """Fits the named detector to epochs that were cut by that recipe."""
    return _fit((_condense(session, detector) for session in sessions), detector, recipe)


def _condense(session: LabelledSession, detector: str) -> tuple[object, Array]:
    return detector_class(detector).condense(session), _spatial_covariance(session.epochs)


def _fit(sessions: Iterable[tuple[object, Array]], detector: str, recipe: Recipe) -> Model:
    condensed, covariances = zip(*sessions, strict=True)
    spatial = np.sum(covariances, axis=0)
    fitted = detector_class(detector).fit(recipe.layout, condensed)
    return Model(recipe, fitted, spatial / np.trace(spatial))


def sessions_of(runs: Sequence[Run]) -> list[list[Run]]:
    groups: dict[tuple[str | None, str | None], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.person, run.session), []).append(run)
    return list(groups.values())


def labelled_session(runs: Sequence[Run], recipe: Recipe, settings: Settings) -> LabelledSession:
    spatial, first = generic_covariance(recipe.channels), runs[0]
    parts = ([*run.select(cut_recording(run.open(), recipe, spatial, settings))] for run in runs)
    who = first.person or "unnamed", first.session or "1"
    return select_labelled(parts, f"{first.name}: its session", *who, settings.training)


def select_labelled(
    parts: Iterable[Sequence[Cut | Press]],
    name: str,
    person: str,
    session: str,
    rules: TrainingSettings,
) -> LabelledSession:
    """The epochs to train on, from the parts of a session that each have their own clock."""
    cuts, n_images = [], 0
    for items in parts:
        n_images += sum(isinstance(item, Cut) for item in items)
        cuts += _select(items, rules)
    is_target = np.array([cut.label for cut in cuts], bool)
    if min(is_target.sum(), (~is_target).sum()) < _MIN_PER_CLASS:
        raise TooFewLabelsError(
            f"{name} has {is_target.sum()} usable targets and {(~is_target).sum()} non-targets "
            f"among {n_images} images, and training needs {_MIN_PER_CLASS} of each{_REMEDY}"
        )
    return LabelledSession(person, session, np.array([cut.epoch for cut in cuts]), is_target)


def _select(items: Sequence[Cut | Press], rules: TrainingSettings) -> list[Cut]:
    """The labelled epochs, less those that the 2008 paper's optional rules leave out."""
    cuts = [item for item in items if isinstance(item, Cut)]
    if rules.presume_nontargets:
        cuts = [cut._replace(label=bool(cut.label)) for cut in cuts]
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
