"""The peers on a search. They get the same evidence, and rank every image again at the end."""

from collections.abc import Callable

import numpy as np
from peer import CLIP, tangent_space
from searches import REVIEW_EVERY, Search, cuts_of
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from rsvp_triage.models import Recipe, Showings, estimate_prevalence
from rsvp_triage.service._offline.recordings import Run

REFIT_EVERY = 1000  # images
MIN_TARGETS = 10  # of a person's own, before they are trained on
POOLED_IMAGES = 2000  # of each other person's


def flattened(classifier: object) -> Pipeline:
    flat = FunctionTransformer(lambda epochs: epochs.swapaxes(1, 2).reshape(len(epochs), -1))
    return make_pipeline(flat, classifier)


def toeplitz(n_channels: int) -> Pipeline:
    from toeplitzlda.classification import ToeplitzLDA

    class Current(ToeplitzLDA):
        def _validate_data(self, features: np.ndarray, **_: object) -> np.ndarray:
            """It calls this, which scikit-learn no longer has."""
            return features

    return flattened(Current(n_channels=n_channels))


SLOW = {"highpass_hz": 1, "lowpass_hz": 12}
PEERS: dict[str, tuple[dict[str, float], Callable[[int], Pipeline]]] = {
    "slda": (SLOW, lambda _: flattened(LinearDiscriminantAnalysis("lsqr", "auto"))),
    "toeplitz": (SLOW, toeplitz),
    "pyriemann": ({"highpass_hz": 1, "lowpass_hz": 24, "bin_rate_hz": 64}, tangent_space),
}


class Peer:
    def __init__(
        self, name: str, channels: tuple[str, ...], runs: list[Run], others: list[list[Run]]
    ) -> None:
        band, self._make = PEERS[name]
        recipe = Recipe(channels=channels, **band)
        self._epochs = _epochs_of(runs, recipe)[0]
        self._pool = [_epochs_of(each, recipe, POOLED_IMAGES) for each in others]
        self._stranger = self._fit(self._pool) if others else None

    def found(self, search: Search, aids: set[str]) -> list[float]:
        """With its own person's targets alone, and with the other people's too."""
        if "population" in aids and aids & {"planted", "reviewed"}:
            return [self._found(search, aids, pool) for pool in ([], self._pool)]
        return [self._found(search, aids, [])] * 2

    def _found(self, search: Search, aids: set[str], pool: list) -> float:
        epochs, n_images = self._epochs[search.rows], len(search.rows)
        is_reviewed, scores = np.zeros(n_images, bool), np.zeros(n_images)
        if "population" in aids:
            scores = self._stranger.decision_function(epochs).ravel()
        rounds = range(REVIEW_EVERY, n_images, REVIEW_EVERY) if "reviewed" in aids else []
        for shown in [*rounds, n_images]:
            # Targets are rare, so an unlabelled image serves as a non-target.
            is_known = (search.is_target & (search.is_planted | is_reviewed))[:shown]
            is_due = shown % REFIT_EVERY == 0 or shown == n_images
            if is_due and is_known.sum() >= MIN_TARGETS:
                fitted = self._fit([*pool, (epochs[:shown], is_known)])
                scores = fitted.decision_function(epochs).ravel()
            if shown < n_images:
                is_reviewed[search.to_review(scores[:shown], is_reviewed)] = True
        if "pressed" in aids:  # no peer takes presses, so they borrow this project's fusion
            raw, unlabelled = scores / scores.std(), np.full(n_images, np.nan)
            showings = Showings(search.onsets_s, search.is_planted, unlabelled, search.presses_s)
            scores = estimate_prevalence(raw, showings, 1.5, 0.5).chances
        return search.found(scores, is_reviewed)

    def _fit(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> Pipeline:
        epochs, is_target = map(np.concatenate, zip(*parts, strict=True))
        return self._make(epochs.shape[1]).fit(epochs, is_target.astype(int))


def _epochs_of(runs: list[Run], recipe: Recipe, *limit: int) -> tuple[np.ndarray, np.ndarray]:
    """Scaled by person and clipped."""
    cuts = cuts_of(runs, recipe, *limit)
    blank = np.random.default_rng(0).normal(size=(len(recipe.channels), recipe.layout.n_times))
    epochs = np.array([blank if cut.epoch is None else cut.epoch for cut in cuts], float)
    epochs = (epochs / np.median(np.abs(epochs))).clip(-CLIP, CLIP)
    return epochs, np.array([bool(cut.label) for cut in cuts])
