import shutil
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from rsvp_triage.drivers import Simulation
from support.live import ODD_IDS, playing, serving, unique_name, wait_for

LABELLED = Simulation(5, seconds=62, target_rate=0.08)
ANA = {"session__subject": "ana/ü"}
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=30_000)


def work(folder, model_file, simulation):
    """An open session of 600 images. The first ones have odd ids, each shown twice."""
    name, recording = unique_name(), simulation.recording()
    for index, image_id in enumerate(ODD_IDS * 2):
        recording.markers[index] = recording.markers[index]._replace(image_id=image_id)
    flags = {"streams__eeg": name, "streams__marker": f"{name}-markers"}
    with (
        serving(folder, model=model_file, session__subject="ana/ü", **flags) as api,
        playing(recording, name, speed=50),
    ):
        wait_for(lambda: api.learned()["n_images"] == 600)
        api.post("/v1/sessions/current/rescore")
    return folder


@pytest.fixture(scope="session")
def worked_folder(model_file, tmp_path_factory):
    """Every image came with its label."""
    return work(tmp_path_factory.mktemp("worked"), model_file, LABELLED)


@pytest.fixture(scope="session")
def searched_folder(model_file, tmp_path_factory):
    """Planted targets and presses, and no other labels."""
    search = replace(LABELLED, labelled=False, planted_rate=0.03, press_rate=0.6)
    return work(tmp_path_factory.mktemp("searched"), model_file, search)


@pytest.fixture
def search(searched_folder, tmp_path):
    """It is closed, so that its ranking stands still."""
    with serving(shutil.copytree(searched_folder, tmp_path / "search"), **ANA) as api:
        api.post("/v1/sessions/current/close")
        yield api


@pytest.fixture
def folder(worked_folder, tmp_path):
    return shutil.copytree(worked_folder, tmp_path / "data")


@pytest.fixture
def api(folder):
    with serving(folder, **ANA) as api:
        yield api


@pytest.fixture
def page():
    """It fails the test on a script error, or on a request to anywhere but loopback."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium on PATH")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        local = ("http://127.0.0.1:", "blob:", "data:")
        page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
        yield page
        browser.close()
    assert not faults


@pytest.fixture
def name():
    return unique_name()


@pytest.fixture
def serve(tmp_path, model_file, name):
    with ExitStack() as stack:

        def serve(*, markers=False, **flags):
            flags = {"model": model_file, "streams__eeg": name, **flags}
            flags.setdefault("streams__marker", f"{name}-markers" if markers else None)
            return stack.enter_context(serving(tmp_path, **flags))

        yield serve
