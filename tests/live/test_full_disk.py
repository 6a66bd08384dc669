"""Every write that fails for want of room says so, and succeeds once there is room."""

import sys
from contextlib import contextmanager

import pytest

from rsvp_triage.drivers import Simulation
from support.live import playing, serving_apart, wait_for
from support.searches import SEARCH, make_folders

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")


@contextmanager
def disk_full(api):
    limits = resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    yield
    resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
def test_a_new_data_folder_and_its_recording_recover_when_the_eeg_came_to_a_full_disk(
    tmp_path, name
):
    with serving_apart(
        tmp_path / "data", "--eeg-stream", name, "--record", tmp_path / "raw"
    ) as api:
        limit = disk_full(api)
        limit.__enter__()
        with playing(Simulation(seconds=900).recording(), name, speed=3):
            wait_for(
                lambda: (
                    "cannot write the model" in (api.health()["reason"] or "")
                    or api.health()["fault"]
                )
            )
            wait_for(lambda: api.health()["has_amplifier"])
            limit.__exit__(None, None, None)
            assert api.wait_for_scores(30)[-1]["status"] == "scored"
            with disk_full(api):
                wait_for(lambda: "STOPPED" in api.health()["warnings"].get("recording", ""))
            wait_for(lambda: "begun again" in api.health()["warnings"]["recording"])
            wait_for(lambda: len([*tmp_path.glob("raw/**/*.bdf")]) == 2 and api.health()["ready"])


@pytest.mark.slow
def test_each_request_that_writes_is_refused_and_then_carried_out(tmp_path, name, model_file):
    folders = make_folders(tmp_path, 5)
    flags = ["--search", "ships", "--images", folders["search__images"], "--subject", "ana"]
    with serving_apart(
        tmp_path / "data", *flags, "--eeg-stream", name, "--model", model_file
    ) as api:
        with playing(Simulation(5, seconds=8, target_rate=0.2).recording(), name):
            shown = api.wait_for_scores(60)[0]
        requests = [
            ("POST", "/v1/labels", {"image_id": shown["image_id"], "label": "target"}),
            ("POST", "/v1/labels/batch", {"labels": {"sub/t1.png": "target"}}),
            ("GET", "/v1/subjects/ana", None),
            ("GET", "/v1/model/versions/1/file", None),
            ("GET", f"{SEARCH}/found.zip", None),
            ("POST", f"{SEARCH}/examples?image_id=sub/t1.png", None),
            ("POST", "/v1/sessions/current/rescore", None),
            ("POST", "/v1/sessions/current/close", None),
            ("POST", "/v1/sessions", {"subject": "bo"}),
            ("POST", "/v1/model/versions/1/rollback", None),
            ("PATCH", SEARCH, {"name": "boats"}),
            ("DELETE", "/v1/subjects/ana", None),
            ("DELETE", "/v1/searches/boats", None),
        ]
        for method, path, body in requests:
            with disk_full(api):
                refused = api.request(method, path, json=body)
                assert (refused.status_code, len(refused.content) < 500) == (503, True), path
                assert api.get("/v1/thumbnails/sub/t2.png").is_success  # with no copy kept
            wait_for(lambda: not api.health()["fault"])
            assert api.request(method, path, json=body).is_success, path
        assert [session["subject"] for session in api.json("/v1/sessions")["items"]] == ["bo", "bo"]
