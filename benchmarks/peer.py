"""pyRiemann's xDAWN covariances, tangent space and logistic regression, run causally."""

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from rsvp_triage.drivers import Montage
from rsvp_triage.models import Recipe
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._offline.training import labelled_session, sessions_of
from rsvp_triage.service._settings import Settings

REFIT_EVERY = 200  # images
NOT_YET_LABELLED = 13  # images: a second's worth at the highest rate
MIN_TARGETS = 15  # of a new person's, before they alone are trained on
CLIP = 8  # median absolute values


def pyriemann_scores(training: list[Run], test: list[Run], protocol: str) -> tuple[np.ndarray, ...]:
    """Labels, scores and probabilities."""
    channels = Montage(training[0].open().header, Settings().channels).eeg_names()
    recipe = Recipe(channels=channels, highpass_hz=1, lowpass_hz=24, bin_rate_hz=64)
    (known, labels), (epochs, is_target) = _epochs(training, recipe), _epochs(test, recipe)
    limit = CLIP * np.median(np.abs(known))
    epochs, scores = epochs.clip(-limit, limit), []
    model = _fit(known.clip(-limit, limit), labels)
    for start in range(0, len(epochs), REFIT_EVERY):
        usable = slice(max(start - NOT_YET_LABELLED, 0))
        if protocol == "labelled" and is_target[usable].sum() >= MIN_TARGETS:
            model = _fit(epochs[usable], is_target[usable])
        scores.extend(model.decision_function(epochs[start : start + REFIT_EVERY]))
    return is_target, np.array(scores), 1 / (1 + np.exp(-np.array(scores)))


def _epochs(runs: list[Run], recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    sessions = [labelled_session(group, recipe, Settings()) for group in sessions_of(runs)]
    epochs = np.concatenate([session.epochs for session in sessions]).astype(float)
    return epochs, np.concatenate([session.is_target for session in sessions])


def tangent_space(n_channels: int) -> Pipeline:
    covariances = XdawnCovariances(min(4, n_channels // 2), estimator="oas")
    return make_pipeline(covariances, TangentSpace(), LogisticRegression(max_iter=1000))


def _fit(epochs: np.ndarray, is_target: np.ndarray) -> Pipeline:
    return tangent_space(epochs.shape[1]).fit(epochs, is_target)
