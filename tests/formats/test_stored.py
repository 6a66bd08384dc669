"""What a release stored must open whole in every later one. The samples are never rewritten.

They come from simulated EEG on four channels. `expected.json` holds what that release made of them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rsvp_triage.models._model_file import load_model
from rsvp_triage.service._settings import load_settings
from support.live import serving

V1 = Path(__file__).parent / "v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())


def holds(found, expected):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        return all(holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == (pytest.approx(expected, rel=1e-4) if type(expected) is float else expected)


@pytest.mark.parametrize("name", EXPECTED["scores"])
def test_a_model_file_gives_the_same_score(name):
    model = load_model(V1 / f"{name}.npz")
    n_times, snapshot = model.recipe.layout.n_times, model.detector.frozen("p1")
    epoch = 5 * np.sin(np.arange(4 * n_times) / 3).reshape(4, n_times)
    score = snapshot.calibration.score(snapshot.scorer(epoch).log_ratio)
    assert score == pytest.approx(EXPECTED["scores"][name], abs=1e-3)


def test_a_data_folder_gives_the_same_answers(tmp_path):
    with serving(shutil.copytree(V1 / "data", tmp_path / "data")) as api:
        for path, answer in EXPECTED["answers"].items():
            assert holds(api.get(path).json(), answer), path
        assert api.health()["last_seq"] == 60
        session = EXPECTED["answers"]["/v1/scores?limit=3"]["items"][0]["session_id"]
        assert api.post(f"/v1/sessions/{session}/rescore").json()["n_results"] == 60


def test_a_config_gives_the_same_settings():
    assert holds(load_settings(V1 / "config.toml").model_dump(mode="json"), EXPECTED["settings"])
