"""Trains and tests one detector on one split, with the code of `train` and `score`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...drivers import Array
from .._errors import USER_ERRORS
from .._offline.scoring import Scored, score_runs
from .._offline.training import train
from .._settings import Adapt, Settings
from .own_estimator import is_own, score_with_estimator
from .protocols import Protocol
from .splits import Split


class Trial(NamedTuple):
    """One detector's scores for a split's labelled test images, in time order."""

    split: Split
    detector: str
    is_target: Array
    scores: Array
    probabilities: Array
    n_unscored: int
    rows: list[Scored]  # of every test image, labelled or not


class Failure(NamedTuple):
    split: Split
    detector: str
    reason: str


def run_trial(
    split: Split, detector: str, settings: Settings, label_delay_s: float
) -> Trial | Failure:
    if split.protocol is not Protocol.ONLINE:
        frozen = settings.session.model_copy(update={"adapt": Adapt.OFF})
        settings = settings.model_copy(update={"session": frozen})
    try:
        with threadpool_limits(1), _without_warnings():
            if is_own(detector):
                rows = score_with_estimator(detector, split, settings)
            else:
                model = train(split.training, detector, settings)
                rows = list(score_runs(split.test, model, settings, label_delay_s))
    except USER_ERRORS as error:
        return Failure(split, detector, str(error))
    table = [(r.label, r.result.score, r.result.probability) for r in rows if r.label is not None]
    labels, *columns = np.array(table, float).reshape(-1, 3).T
    unscored = np.isnan(columns[0])
    if min(labels.sum(), (1 - labels).sum()) < 2 or unscored.all():
        return Failure(split, detector, "the test data lack two scored images of each class")
    # An image without a score counts as middling, so refusing hard epochs gains nothing.
    scores, probabilities = (np.where(unscored, np.median(c[~unscored]), c) for c in columns)
    return Trial(split, detector, labels == 1, scores, probabilities, int(unscored.sum()), rows)


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Silences warnings, which the first pass over the files has already given."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
