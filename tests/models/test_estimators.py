"""One contract for every detector as a scikit-learn classifier."""

import mne
import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from rsvp_triage.models import DETECTORS, estimators

KINDS = [getattr(estimators, name) for name in estimators.__all__]
TIMES_S = np.arange(-8, 40) / 40


def erp_data(seed, count=300):
    """In volts, as MNE has them."""
    random = np.random.default_rng(seed)
    labels = np.where(random.random(count) < 0.25, "Target", "NonTarget")
    response = np.outer([1, 0.5, -0.5], np.exp(-0.5 * ((TIMES_S - 0.38) / 0.08) ** 2))
    noise = random.normal(size=(count, 3, len(TIMES_S)))
    return 1e-5 * (noise + (labels == "Target")[:, None, None] * response), labels


def test_every_detector_has_an_estimator():
    assert sorted(kind._detector_name for kind in KINDS) == sorted(DETECTORS)


@pytest.mark.parametrize("kind", KINDS)
def test_it_classifies_in_any_unit_with_honest_probabilities(kind):
    (epochs, labels), (new, truth) = erp_data(0), erp_data(1, 600)
    people, model = np.arange(300) // 150, clone(kind(sfreq=40, tmin=-0.2))
    assert is_classifier(model)
    with pytest.raises(NotFittedError):
        model.predict(new)
    probabilities = model.fit(epochs, labels, people).predict_proba(new)
    assert model.n_features_in_ == 3
    assert roc_auc_score(truth, probabilities[:, 1]) > 0.88
    assert probabilities[:, 1].mean() == pytest.approx(np.mean(truth == "Target"), abs=0.05)
    assert (model.predict(new) == model.classes_[probabilities.argmax(axis=1)]).all()
    in_microvolts = clone(model).fit(1e6 * epochs, labels, people).predict_proba(1e6 * new)
    assert in_microvolts == pytest.approx(probabilities, abs=0.01)


def test_mne_epochs_and_bare_arrays_go_through_pipelines_and_cross_validation():
    epochs, labels = erp_data(0)
    given = mne.EpochsArray(epochs, mne.create_info(3, 40, "eeg"), tmin=-0.2, verbose="error")

    def aucs(model, data):
        return cross_val_score(model, data, labels, cv=TimeSeriesSplit(2), scoring="roc_auc")

    cropping = make_pipeline(FunctionTransformer(lambda x: x[:, :, 8:40]), estimators.Mem())
    assert aucs(estimators.Mem(), given) == pytest.approx(aucs(cropping, epochs))


def test_bad_input_is_named():
    epochs, labels = erp_data(0)
    with pytest.raises(ValueError, match=r"several people.*groups"):
        estimators.L1Lmm().fit(epochs, labels)
    with pytest.raises(ValueError, match="n_channels"):
        estimators.Slda().fit(epochs[:, 0], labels)
    with pytest.raises(ValueError, match="two classes"):
        estimators.Slda().fit(epochs, np.arange(300) % 3)
    with pytest.raises(ValueError, match="check sfreq"):
        estimators.Slda(sfreq=1000).fit(epochs, labels)
    with pytest.raises(ValueError, match="3 channels"):
        estimators.Slda().fit(epochs, labels).predict(epochs[:, :2])
