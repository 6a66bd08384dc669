import shutil

import pytest

from rsvp_triage.drivers._simulator import Simulation
from support.live import ODD_IDS, playing, serving, unique_name, wait_for


@pytest.fixture(scope="session")
def worked_folder(model_file, tmp_path_factory):
    """An open session of 600 labelled images. The first ones have odd ids, each shown twice."""
    folder, name = tmp_path_factory.mktemp("worked"), unique_name()
    recording = Simulation(5, seconds=62, target_rate=0.08).recording()
    for index, image_id in enumerate(ODD_IDS * 2):
        recording.markers[index] = recording.markers[index]._replace(image_id=image_id)
    flags = {"streams__eeg": name, "streams__marker": f"{name}-markers"}
    with (
        serving(folder, model=model_file, session__subject="ana/ü", **flags) as api,
        playing(recording, name, speed=50),
    ):
        wait_for(lambda: api.learned()["n_labelled"] == 600)
    return folder


@pytest.fixture
def folder(worked_folder, tmp_path):
    return shutil.copytree(worked_folder, tmp_path / "data")


@pytest.fixture
def api(folder):
    with serving(folder, session__subject="ana/ü") as api:
        yield api
