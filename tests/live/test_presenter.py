"""The whole job in Chromium: a folder is presented to a simulated analyst, and reviewed."""

import csv
import queue
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from rsvp_triage.drivers import Simulation, watching
from rsvp_triage.models import auc
from rsvp_triage.service._demo.summary import OTHER, TARGET
from rsvp_triage.service._demo.tiles import draw_folders
from support.live import playing, serving, unique_name, wait_for
from support.searches import SEARCH, make_folders

TOKEN = "correct horse battery"


@contextmanager
def searching(folder, model_file, truth=None, **flags):
    name, sights = unique_name(), queue.SimpleQueue()

    def see(markers):
        for marker in markers:
            sights.put((marker.time_s, (truth or {}).get(marker.image_id, OTHER) != OTHER))

    flags |= {"search__name": "ships", "streams__eeg": name, "model": model_file}
    with (
        serving(folder / "data", see, **flags) as api,
        playing(watching(Simulation(1, response_gain=2), sights), name, speed=1),
    ):
        yield api


def start(page):
    expect(page.locator("#start")).to_be_enabled()
    page.keyboard.press("Enter")
    expect(page.locator("body.showing")).to_be_attached()


def test_a_folder_becomes_a_list_of_found_targets(page, tmp_path, model_file):
    truth = draw_folders(tmp_path / "tiles", tmp_path / "known", 150)
    flags = {"search__images": tmp_path / "tiles", "search__planted": tmp_path / "known"}
    with searching(tmp_path, model_file, truth, **flags) as api:
        page.goto(f"{api.url}/present")
        expect(page.locator("#warning")).to_contain_text("flashes")
        expect(page.locator("#timing")).to_contain_text("frames each")
        start(page)
        api.wait_for_scores(5)
        page.keyboard.press("Space")
        wait_for(lambda: api.json(SEARCH)["n_unseen"] == 0, 120)
        page.keyboard.press("Escape")
        results = api.scores()
        assert np.median(np.diff([r["onset"] for r in results])) == pytest.approx(0.1, abs=0.035)
        is_target = np.array([truth[r["image_id"]] != OTHER for r in results])
        assert auc(is_target, np.array([r["score"] or 0 for r in results])) > 0.8
        assert (
            len(
                api.daemon._station.store.presses.since(
                    api.daemon._station.epoch_scorer.active.session, 0
                )[1]
            )
            == 1
        )

        page.goto(api.url)
        expect(page.locator("#shown")).to_have_text("150 of 150 shown")
        height = "document.querySelector('#current-picture img')?.getBoundingClientRect().height"
        wait_for(lambda: (page.evaluate(height) or 0) > 500)
        page.keyboard.press("z")
        wait_for(lambda: (page.evaluate(height) or 0) > 1500)
        page.keyboard.press("s")
        expect(page.locator("#sheet-images img")).to_have_count(28)
        ids = [tile.get_attribute("title") for tile in page.locator("#sheet-images button").all()]
        for image_id in ids:
            if truth[image_id] == TARGET:
                page.keyboard.press("t")
            page.keyboard.press("ArrowRight")
        expect(page.locator("#sheet-send")).to_be_enabled()
        page.keyboard.press("Enter")
        expect(page.locator("#progress")).to_contain_text("28 of 150")
        with page.expect_download() as download:
            page.click("#found")
        found = {
            row["image_id"]
            for row in csv.DictReader(download.value.path().read_text("utf-8").splitlines())
        }
    assert found == {image_id for image_id in ids if truth[image_id] == TARGET} != set()


def test_escape_a_hidden_tab_and_a_lost_connection_pause_it_and_lose_nothing(
    page, tmp_path, model_file
):
    hide = """is => {
        Object.defineProperty(document, "hidden", { value: is, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    interruptions = {
        "You stopped it": (lambda: page.keyboard.press("Escape"), lambda: None),
        "hidden": (lambda: page.evaluate(hide, True), lambda: page.evaluate(hide, False)),
        "does not answer": (
            lambda: page.context.set_offline(True),
            lambda: page.context.set_offline(False),
        ),
    }
    flags = make_folders(tmp_path, 130, 0) | {"http__token": TOKEN, "search__lease_s": 3600}
    with searching(tmp_path, model_file, **flags) as api:
        assert api.post(f"{SEARCH}/blocks").status_code == api.get("/v1/clock").status_code == 401
        api.headers["authorization"] = f"Bearer {TOKEN}"
        page.goto(f"{api.url}/present")
        page.fill("#token", TOKEN)
        page.keyboard.press("Enter")
        for words, (interrupt, mend) in interruptions.items():
            before = api.health()["counts"].get("markers", 0)
            start(page)
            wait_for(lambda before=before: api.health()["counts"].get("markers", 0) > before + 2)
            interrupt()
            expect(page.locator("#message")).to_contain_text(words)
            expect(page.locator("body.showing")).not_to_be_attached()
            mend()
        start(page)
        wait_for(lambda: api.json(SEARCH)["n_unseen"] == 0, 90)
