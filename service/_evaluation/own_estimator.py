"""A user's scikit-learn classifier, trained and tested on the epochs that our detectors get."""

import importlib.util
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.base import clone

from ...drivers import Array
from ...models import generic_covariance
from .._errors import ServiceError
from .._offline.recordings import cut_recording
from .._offline.scoring import Scored
from .._offline.training import labelled_session, sessions_of
from .._records import Cut, Result
from .._scoring.choosing import channels_for_new_model
from .._settings import Settings
from .splits import Split

_LEAST_PROBABILITY = 1e-12  # so that a score is finite


def is_own(detector: str) -> bool:
    return ":" in detector


def load_estimator(name: str) -> Any:
    """A fresh copy of FILE.py:NAME or MODULE:NAME, which is a classifier or else makes one."""
    with _users_code(f"cannot load {name}", "give it as FILE.py:NAME or MODULE:NAME"):
        source, _, attribute = name.rpartition(":")
        spec = importlib.util.spec_from_file_location(Path(source).stem, source)
        if spec and spec.loader:
            spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
            found = getattr(module, attribute)
        else:
            found = pkgutil.resolve_name(name)
        is_instance = hasattr(found, "fit") and not isinstance(found, type)
        estimator = clone(found if is_instance else found(), safe=False)
    if not any(hasattr(estimator, method) for method in ("predict_proba", "decision_function")):
        raise ServiceError(f"{name} cannot rank: give it `predict_proba` or `decision_function`")
    return estimator


def score_with_estimator(name: str, split: Split, settings: Settings) -> list[Scored]:
    """A row for each test image, in time order."""
    channels = channels_for_new_model(split.training[0].open().header, settings)
    recipe, spatial = settings.signal.recipe(channels), generic_covariance(channels)
    sessions = [labelled_session(runs, recipe, settings) for runs in sessions_of(split.training)]
    tested: list[tuple[str, Cut]] = []
    for run in split.test:
        items = run.select(cut_recording(run.open(), recipe, spatial, settings))
        cuts = sorted((i for i in items if isinstance(i, Cut)), key=lambda cut: cut.onset_s)
        tested += [(run.name, cut) for cut in cuts]
    estimator = load_estimator(name)
    with _users_code(f"{name} failed", "it must take (n_epochs, n_channels, n_times), or rows"):
        predictions = _fit_and_predict(
            estimator,
            np.concatenate([session.epochs for session in sessions], dtype=float),
            np.concatenate([session.is_target for session in sessions]).astype(int),
            np.array([cut.epoch for _, cut in tested if cut.epoch is not None], float),
        )
    rows = []
    for seq, (file, cut) in enumerate(tested, start=1):
        score, probability = (None, None) if cut.epoch is None else next(predictions)
        facts = cut.image_id or "", cut.onset_s, cut.end_s, cut.status, score, probability
        result = Result(seq, "", *facts, None, cut.flags, None, cut.meta)
        rows.append(Scored(file, result, cut.label))
    return rows


def _fit_and_predict(
    estimator: Any, epochs: Array, labels: Array, tested: Array
) -> Iterator[tuple[float, float]]:
    """A score and a probability for each tested epoch."""
    try:
        estimator.fit(epochs, labels)
    except ValueError as error:
        if "dim" not in str(error):  # scikit-learn's own estimators want a row for each epoch
            raise
        epochs, tested = epochs.reshape(len(epochs), -1), tested.reshape(len(tested), -1)
        estimator.fit(epochs, labels)
    has_probabilities = hasattr(estimator, "predict_proba")
    chances = estimator.predict_proba(tested)[:, 1] if has_probabilities else None
    if chances is None or hasattr(estimator, "decision_function"):
        scores = np.ravel(estimator.decision_function(tested))
    else:
        scores = logit(np.clip(chances, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
    pairs = np.column_stack([scores, expit(scores) if chances is None else chances])
    if len(pairs) != len(tested) or not np.isfinite(pairs).all():
        raise ValueError("it did not give a finite number for each epoch")
    return ((score, probability) for score, probability in pairs.tolist())


@contextmanager
def _users_code(what: str, remedy: str) -> Iterator[None]:
    """Turn whatever it raises into an error of one line."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise ServiceError(f"{what} ({cause}): {remedy}") from error
