"""The presenter in Chromium, with a simulated analyst."""

import csv
import queue
import threading
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from rsvp_triage.drivers import Chunk, Simulation, watching
from rsvp_triage.models import auc
from rsvp_triage.service._demo.summary import OTHER, TARGET
from rsvp_triage.service._demo.tiles import draw_folders
from support.live import playing, serving, unique_name, wait_for
from support.searches import SEARCH, make_folders

TOKEN = "correct horse battery"
PROBE = Path(__file__).with_name("presenter_probe.js")
STATES = ["loading", "ready", "paused", "fixating", "flashing", "finishing", "waiting"]
STOPS = {"escape": "stopped", "full screen": "stopped", "focus": "focus", "hidden": "hidden"}


@contextmanager
def searching(folder, model_file, truth=None, **flags):
    name, sights = unique_name(), queue.SimpleQueue()

    def see(markers):
        for marker in markers:
            sights.put((marker.time_s, (truth or {}).get(marker.image_id, OTHER) != OTHER))

    def chunks():
        for chunk in analyst.chunks():
            yield Chunk(chunk.samples * (not api.is_unplugged.is_set()), chunk.times_s)

    analyst = watching(Simulation(1, response_gain=2), sights)
    flags = {"search__name": "ships", "streams__eeg": name, "model": model_file} | flags
    flags |= {"streams__stall_s": 30, "search__lease_s": 3600}
    with serving(folder / "data", see, **flags) as api:
        api.is_unplugged = threading.Event()
        with playing(replace(analyst, chunks=chunks), name, speed=1):
            yield api


def open_presenter(page, api):
    page.add_init_script(path=PROBE)
    page.goto(f"{api.url}/present")


def expect_state(page, state):
    expect(page.locator("body")).to_have_attribute("data-state", state)


def start(page):
    expect(page.locator("#start")).to_be_enabled()
    page.keyboard.press("Enter")


def hold_in(page, state):
    """Presses Enter as needed, and holds the page's timers, answers and frames in that state."""
    page.evaluate("state => probe.hold(state)", state)
    while wait_for(lambda: page.evaluate("probe.settledState()")) != state:
        page.keyboard.press("Enter")


def unleased(api):
    """The ids that a presenter would be given now."""
    block = api.post(f"{SEARCH}/blocks", json={"size": 2000}).json()
    api.delete(f"{SEARCH}/blocks/{block['id']}")
    return {item["image_id"] for item in block["items"]}


def wait_until_nothing_is_lost(api, n_images):
    """Every image has a score, or can be leased."""

    def scored():
        return {result["image_id"] for result in api.scores() if result["status"] == "scored"}

    wait_for(lambda: len(scored() | unleased(api)) == n_images)


@pytest.mark.slow
def test_a_folder_becomes_a_list_of_found_targets(page, tmp_path, model_file):
    truth = draw_folders(tmp_path, 150)
    flags = {"search__images": tmp_path / "tiles", "search__planted": tmp_path / "known"}
    with searching(tmp_path, model_file, truth, **flags) as api:
        open_presenter(page, api)
        expect(page.locator("#title")).to_contain_text("practice")
        expect(page.locator("#warning")).to_contain_text("flashes")
        expect(page.locator("#timing")).to_contain_text("frames each")
        start(page)
        api.wait_for_scores(5)
        page.keyboard.press("Space")
        n_starts = 1
        while True:
            wait_for(lambda: page.evaluate("probe.states.at(-1)") in ("ready", "paused", "waiting"))
            if api.json(SEARCH)["n_unseen"] == 0:
                break
            if page.is_enabled("#start"):
                page.keyboard.press("Enter")
                n_starts += 1
        # One block of practice does not start the next.
        assert 2 <= page.evaluate("probe.states").count("flashing") <= n_starts
        assert page.evaluate("probe.mostDecoded") < 20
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
        page.keyboard.press("e")
        with page.expect_download() as download:
            page.click("#found")
        found = {
            row["image_id"]
            for row in csv.DictReader(download.value.path().read_text("utf-8").splitlines())
        }
    assert found == {image_id for image_id in ids if truth[image_id] == TARGET} != set()


@pytest.mark.slow
def test_every_stop_stops_it_in_every_state(page, tmp_path, model_file):
    devtools = page.context.new_cdp_session(page)
    window = devtools.send("Browser.getWindowForTarget")["windowId"]

    def set_window(state):
        bounds = {"windowState": state}
        devtools.send("Browser.setWindowBounds", {"windowId": window, "bounds": bounds})
        wait_for(lambda: page.evaluate("document.hasFocus()") == (state == "normal"))

    def stop_by(event):
        if event == "escape":
            page.keyboard.press("Escape")
        elif event == "full screen":
            page.evaluate("probe.leaveFullScreen()")
        elif event == "hidden":
            page.evaluate("probe.hideForAMoment()")
        else:
            devtools.send("Emulation.setFocusEmulationEnabled", {"enabled": False})
            for state in ("normal", "minimized", "normal"):
                set_window(state)

    flags, n_drawn = make_folders(tmp_path, 40, 0), 0
    with searching(tmp_path, model_file, search__block_size=3, **flags) as api:
        wait_for(lambda: api.health()["ready"])
        open_presenter(page, api)
        expect_state(page, "ready")
        for state, event in product(STATES, STOPS):
            if state in ("loading", "ready"):
                page.evaluate("state => probe.hold(state)", state)
                page.reload()
            page.context.set_offline(state == "waiting")
            hold_in(page, state)
            page.context.set_offline(False)
            stop_by(event)
            expect_state(page, "paused")
            if state not in ("ready", "paused"):
                expect(page.locator("#message")).to_contain_text(STOPS[event])
            drawn = page.evaluate("probe.drawnIn.splice(0)")
            assert drawn == ["flashing"] * len(drawn)
            assert len(drawn) >= {"flashing": 2, "finishing": 3}.get(state, 0)
            n_drawn += len(drawn)

            page.click("#start")
            since = page.evaluate("probe.release()")
            assert not {"fixating", "flashing"} & set(since), (state, event)
            assert page.evaluate("[probe.drawnIn, probe.isBlank()]") == [[], True], (state, event)
            wait_until_nothing_is_lost(api, 40)
        page.evaluate("probe.hold('ready')")
        page.reload()
        hold_in(page, "ready")
        page.goto("about:blank")  # with a block in hand
        assert len(api.wait_for_scores(n_drawn)) == n_drawn
        wait_until_nothing_is_lost(api, 40)


def test_no_screen_makes_it_faster_than_the_limit(page, tmp_path):
    rates_hz = [24, 30, 59.94, 60, 60.5, 75, 144, 360]
    with serving(tmp_path) as api:
        open_presenter(page, api)
        for limit_hz, before_hz, after_hz in product([10, 30], rates_hz, rates_hz):
            shown = page.evaluate(
                "given => probe.flashOn(...given)", [limit_hz, before_hz, after_hz]
            )
            drawn_ms, period_ms = np.array(shown["drawnMs"]), 1000 / limit_hz
            assert len(drawn_ms) == len(shown["late"]) == 60
            behind_ms = drawn_ms - period_ms * np.arange(60)
            assert (np.maximum.accumulate(behind_ms) - behind_ms).max() <= 2.001
            assert not any(shown["late"][35:])
            slowest_ms = max(period_ms + 1000 / after_hz, 2000 / after_hz) + 0.1
            assert np.diff(drawn_ms)[35:].max() <= slowest_ms


@pytest.mark.slow
def test_a_fault_or_another_analyst_pauses_it_and_loses_nothing(page, tmp_path, model_file):
    flags = make_folders(tmp_path, 80, 0) | {"http__token": TOKEN}
    flags |= {"search__block_size": 50, "search__rate_hz": 2}

    def interrupt(cause, words):
        expect_state(page, "ready")
        start(page)
        expect_state(page, "flashing")
        expect(page.locator("#warning")).to_have_attribute("hidden", "")
        cause()
        expect(page.locator("main")).to_contain_text(words)
        expect(page.locator("body.showing")).not_to_be_attached()

    with searching(tmp_path, model_file, session__subject="ana", **flags) as api:
        assert api.post(f"{SEARCH}/blocks").status_code == api.get("/v1/clock").status_code == 401
        api.headers["authorization"] = f"Bearer {TOKEN}"
        open_presenter(page, api)
        for given, words in (("wrong", "needs its token"), (TOKEN, "refused")):
            expect(page.locator("main")).to_contain_text(words)
            page.fill("#token", given)
            page.keyboard.press("Enter")

        interrupt(lambda: page.context.set_offline(True), "does not answer")
        page.context.set_offline(False)

        interrupt(api.is_unplugged.set, "is flat")
        api.wait_for_reason("is flat")
        wait_for(lambda: "bad_signal" in {result["status"] for result in api.scores()})
        api.is_unplugged.clear()

        interrupt(lambda: api.post("/v1/sessions", json={"subject": "bo"}), "Ready")
        expect(page.locator("#warning")).to_be_visible()

        api.post("/v1/sessions/current/close")
        expect(page.locator("#title")).to_have_text("Who is next?")
        page.fill("#person", "cy")
        page.keyboard.press("Enter")
        expect_state(page, "ready")
        assert api.json("/v1/sessions/current")["subject"] == "cy"
        assert page.evaluate("probe.states").count("flashing") == 3
        page.keyboard.press("Escape")
        wait_until_nothing_is_lost(api, 80)
        page.reload()
        expect_state(page, "ready")

    address = api.url.removeprefix("http://")
    flags = make_folders(tmp_path / "other", 5, 0) | {"search__name": "cars"}
    with searching(tmp_path / "other", model_file, http__address=address, **flags):
        expect(page.locator("#progress")).to_have_text("cars: 0 of 5 images shown")
