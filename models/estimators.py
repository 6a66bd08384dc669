"""Every detector as a scikit-learn classifier, for pipelines, cross-validation and MOABB."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._binning import bin_epochs
from ._errors import ModelError
from ._recipe import Recipe
from ._registry import detector_class
from ._types import Array, LabelledSession

__all__ = ["AdaBoost", "FisherSvm", "L1Lmm", "Logistic", "Mem", "Mem2008", "Slda", "Svm"]

_USUAL_UV = 5.0


class _Estimator(ClassifierMixin, BaseEstimator):
    """Takes filtered epochs in time order: `mne.Epochs`, or (n_epochs, n_channels, n_times).

    They may be in any unit, and are cropped to the detector's window and averaged into its time
    bins. `sfreq` and `tmin` place an array in time; without `sfreq` it is taken to fill the
    window. The target is the later of the two classes in sorted order.
    """

    _detector_name: ClassVar[str]

    def __init__(self, sfreq: float | None = None, tmin: float = 0.0) -> None:
        self.sfreq = sfreq
        self.tmin = tmin

    def fit(self, X: Any, y: ArrayLike, groups: ArrayLike | None = None) -> Self:  # noqa: N803
        """Fits the detector. `groups` names each epoch's person; by default there is one."""
        kind, samples = detector_class(self._detector_name), _samples(X)
        self.classes_, labels = np.unique(np.asarray(y), return_inverse=True)
        people = np.zeros(len(samples)) if groups is None else np.asarray(groups)
        if not labels.shape == people.shape == (len(samples),):
            raise ValueError(f"there are {len(samples)} epochs: give as many labels and groups")
        owners = [people == person for person in np.unique(people)]
        if (
            len(self.classes_) != 2
            or min(np.bincount(labels[o], minlength=2).min() for o in owners) < 3
        ):
            raise ValueError("give exactly two classes, with three epochs of each in every group")
        channels = tuple(map(str, range(samples.shape[1])))
        recipe = Recipe.model_validate({**kind.signal_defaults, "channels": channels})
        if span_s := self._span_s(X, samples):
            window = {"start_s": max(recipe.start_s, span_s[0])}
            recipe = recipe.model_copy(update=window | {"stop_s": min(recipe.stop_s, span_s[1])})
        self.layout_, self.n_features_in_ = recipe.layout, len(channels)
        if self.layout_.n_times < 4:
            raise ValueError(f"the epochs miss {kind.name}'s window: check sfreq and tmin")
        epochs = self._binned(X)
        self.gain_ = _USUAL_UV / (float(np.median(np.abs(epochs))) or 1.0)
        sessions = (
            LabelledSession(str(number), "1", self.gain_ * epochs[own], labels[own] == 1)
            for number, own in enumerate(owners)
        )
        try:
            self.detector_ = kind.fit(self.layout_, map(kind.condense, sessions))
        except ModelError as error:
            raise ValueError(f"{error}; name the people in `groups`") from error
        self.person_ = "0" if len(owners) == 1 else None  # of several, expect someone new
        return self

    def decision_function(self, X: Any) -> Array:  # noqa: N803
        """The log odds of a target, at the training set's target rate."""
        check_is_fitted(self, "detector_")
        snapshot = self.detector_.frozen(self.person_)
        calibration, epochs = snapshot.calibration, self.gain_ * self._binned(X)
        scores = [calibration.score(snapshot.scorer(epoch).log_ratio) for epoch in epochs]
        return np.array(scores) + calibration.prior_log_odds

    def predict_proba(self, X: Any) -> Array:  # noqa: N803
        """The classes' probabilities, (n_epochs, 2), in the order of `classes_`."""
        probabilities = 1 / (1 + np.exp(-self.decision_function(X)))
        return np.column_stack([1 - probabilities, probabilities])

    def predict(self, X: Any) -> Array:  # noqa: N803
        is_target = self.decision_function(X) > 0
        return self.classes_[is_target.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        assert tags.classifier_tags is not None
        tags.classifier_tags.multi_class = False
        return tags

    def _span_s(self, given: Any, samples: Array) -> tuple[float, float] | None:
        source = given[0] if isinstance(given, list) else given
        is_mne = hasattr(source, "get_data")
        sfreq, tmin = (source.info["sfreq"], source.tmin) if is_mne else (self.sfreq, self.tmin)
        return (tmin, tmin + samples.shape[2] / sfreq) if sfreq else None

    def _binned(self, given: Any) -> Array:
        samples, layout = _samples(given), self.layout_
        if samples.shape[1] != self.n_features_in_:
            raise ValueError(f"give epochs of {self.n_features_in_} channels, as in `fit`")
        span_s = self._span_s(given, samples) or (layout.start_s, layout.stop_s)
        if span_s[0] > layout.start_s + 1e-6 or span_s[1] < layout.stop_s - 1e-6:
            raise ValueError(f"give epochs from {layout.start_s:g} to {layout.stop_s:g} s or more")
        return bin_epochs(samples, *span_s, layout)


def _samples(given: Any) -> Array:
    """The epochs as an array. scikit-learn's splitters pass `mne.Epochs` on as a list."""
    parts = given if isinstance(given, list) else [given]
    if parts and hasattr(parts[0], "get_data"):
        given = np.concatenate([part.get_data(picks="data") for part in parts])
    samples = np.asarray(given, float)
    if samples.ndim != 3 or not samples.size or not np.isfinite(samples).all():
        raise ValueError("give finite epochs, shaped (n_epochs, n_channels, n_times)")
    return samples


class Mem(_Estimator):
    """The hierarchical mixed effects model, without its online adaptation."""

    _detector_name = "mem"


class Mem2008(_Estimator):
    """The likelihood ratio of a target and a distractor mixed model."""

    _detector_name = "mem-2008"


class Svm(_Estimator):
    """A Gaussian-kernel SVM."""

    _detector_name = "svm"


class FisherSvm(_Estimator):
    """An SVM on the target mixed model's Fisher scores."""

    _detector_name = "fisher-svm"


class Logistic(_Estimator):
    """A linear logistic learner, fitted by weighted least squares."""

    _detector_name = "logistic"


class AdaBoost(_Estimator):
    """AdaBoost over the linear logistic learner."""

    _detector_name = "adaboost"


class L1Lmm(_Estimator):
    """People's own classifiers, weighted by an L1 mixed model. `fit` needs `groups`."""

    _detector_name = "l1-lmm"


class Slda(_Estimator):
    """Shrinkage LDA on window means."""

    _detector_name = "slda"
