"""One contract for every published detector, from recordings to a model file and back."""

import numpy as np
import pytest

from rsvp_triage.drivers import Simulation
from rsvp_triage.models import DETECTORS, ModelError, auc, brier, load_model, save_model
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings
from support.live import playing, serving, unique_name
from support.recordings import run_of, score

STRONG = {"seconds": 25, "target_rate": 0.15, "response_gain": 2.0}
TEST = Simulation(1, 1, **STRONG)


@pytest.fixture(scope="module", params=DETECTORS[1:])
def trained(request, tmp_path_factory):
    runs = [run_of(Simulation(person, **STRONG)) for person in (1, 2)]
    model, path = train(runs, request.param, Settings()), tmp_path_factory.mktemp("m") / "m.npz"
    save_model(model, path)
    return model, path


@pytest.mark.slow
def test_it_ranks_and_is_calibrated_alike_from_memory_from_its_file_and_live(
    trained, tmp_path, caplog
):
    model, path = trained
    is_target, scores, probabilities = score([run_of(TEST)], model)
    assert auc(is_target, scores) > 0.8
    assert brier(is_target, probabilities) < is_target.var()
    assert "cannot adapt" not in caplog.text
    assert score([run_of(TEST)], load_model(path), "labelled")[1] == pytest.approx(scores)
    assert f"{model.detector.name} cannot adapt" in caplog.text

    with np.load(path) as file:
        arrays = dict(file)
    largest = max((name for name in arrays if ".rule." in name), key=lambda name: arrays[name].size)
    np.savez(tmp_path / "cut.npz", **arrays | {largest: arrays[largest][..., :-1]})
    with pytest.raises(ModelError, match="damaged"):
        load_model(tmp_path / "cut.npz")

    name = unique_name()
    with (
        serving(tmp_path / "data", model=path, streams__eeg=name) as api,
        playing(TEST.recording(), name, speed=50),
    ):
        live = [result["score"] for result in api.wait_for_scores(len(scores))]
        assert api.json("/v1/model")["adaptive"] is False
        assert "cannot adapt" in api.post("/v1/sessions/current/close").json()["outcome"]
    assert live == pytest.approx(scores, abs=1e-6)


def test_the_l1_model_asks_for_several_people():
    with pytest.raises(ModelError, match="several people"):
        train([run_of(TEST)], "l1-lmm", Settings())
