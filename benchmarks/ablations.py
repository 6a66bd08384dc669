"""Detectors with one part taken out, to see what that part earns."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

from rsvp_triage.models._mem import (
    epoch_window,
    learner,
    modes,
    noise,
    population,
    response,
    scorer,
)
from rsvp_triage.models._published import detector, ensemble

Change = Callable[[ExitStack], None]


def setting(owner: object, **values: object) -> Change:
    return lambda stack: stack.enter_context(patch.multiple(owner, **values))


def gaussian_noise(stack: ExitStack) -> None:
    setting(noise, epoch_weight=lambda distance: np.ones_like(distance, float))(stack)
    setting(scorer, _DAMPING=0.0, _SESSION_WEIGHT=1e6)(stack)


def no_loud_waveforms(window: epoch_window.EpochWindow, white: np.ndarray) -> None:
    window._excess = np.zeros(len(window._components))


ABLATIONS: dict[str, tuple[str, Change]] = {
    "Gaussian noise": ("mem", gaussian_noise),
    "no epoch covariance": ("mem", setting(scorer, _SESSION_WEIGHT=1e6)),
    "one spatial pattern": ("mem", setting(noise, _SHRINKAGE=1.0)),
    "no smoothness prior": ("mem", setting(modes, _CORNER_HZ=1e6)),
    "no EM for D": ("mem", setting(population, _EM_STEPS=0)),
    "no online noise": ("mem", setting(learner, _PRIOR_EPOCHS=1e9)),
    "no guessed labels": ("mem", setting(learner, _GUESS_WEIGHT=0.0)),
    "no session variances": ("mem", setting(response, _STEPS=0)),
    "no anchor": ("mem", setting(learner, _SIZE_EXPONENT=0.0)),
    "no envelope": ("mem", setting(modes, _ELSEWHERE=1.0)),
    "no loud waveforms": (
        "mem",
        setting(epoch_window.EpochWindow, _track_components=no_loud_waveforms),
    ),
    "l1, no random bias": (
        "l1-lmm",
        setting(detector.L1Lmm, method=staticmethod(partial(ensemble.fit, ratios=[0.0]))),
    ),
}
