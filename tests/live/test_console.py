"""The console in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._demo.tiles import draw_tile
from support.live import ODD_IDS, playing, serving, unique_name
from support.pages import assert_accessible
from support.recordings import whole, with_samples

TOKEN = "correct horse battery"


@pytest.mark.slow
def test_it_shows_waiting_then_scoring_then_the_daemons_absence(page, tmp_path, model_file):
    name, recording = unique_name(), Simulation(5, seconds=120, target_rate=0.1).recording()
    samples, times_s = whole(recording)
    samples[:, 6] = 0
    with serving(tmp_path, model=model_file, streams__eeg=name) as api:
        page.goto(api.url)
        expect(page.locator("#notices")).to_contain_text("Not scoring")
        expect(page.locator("#current-id")).to_have_text("Nothing to review")
        page.click("#cap")
        with playing(with_samples(recording, samples, times_s), name, speed=3):
            expect(page.locator("#eeg.good")).to_have_text("EEG 33 ch, 256 Hz")
            expect(page.locator("#triggers.good")).to_be_visible()
            expect(page.locator("#head circle")).to_have_count(32)
            expect(page.locator("#head circle.bad")).to_contain_text("T7")
            expect(page.locator("#trace .stem").nth(50)).to_be_attached()
            expect(page.locator("#erp .wave")).to_have_count(2)
            expect(page.locator("#latency")).to_contain_text("ms")
            assert_accessible(page)
            page.goto(api.url)
            page.click("#who")
            page.fill("#subject", "<i>bo</i> tn")  # its t and n must label nothing
            page.keyboard.type("tn")
            page.keyboard.press("Enter")
            expect(page.locator("#who")).to_have_text("<i>bo</i> tntn")
            page.click("#cap")
            expect(page.locator("#model-name")).to_contain_text("<i>bo</i> tntn")
        page.click("#close-session")
        expect(page.locator("#notices")).to_contain_text("Closed session")
        for session in api.json("/v1/sessions")["items"]:
            assert session["closed_at"]
            assert api.json(f"/v1/sessions/{session['id']}/review")["n_reviewed"] == 0
    expect(page.locator("#notices")).to_contain_text("does not answer")
    with serving(tmp_path, http__address=api.url.removeprefix("http://")):
        expect(page.locator("#notices")).to_contain_text("Not scoring")


def test_the_keyboard_reviews_the_queue_behind_a_token(page, searched_folder, tmp_path):
    flags = {"session__subject": "ana/ü", "http__token": TOKEN, "thumbnails": tmp_path}
    with serving(shutil.copytree(searched_folder, tmp_path / "data"), **flags) as api:
        api.headers["authorization"] = f"Bearer {TOKEN}"
        api.post("/v1/sessions/current/close")  # so that the ranking stands still
        ranking = api.json("/v1/sessions/current/ranking", known=False, limit=1000)["items"]
        first, second, third, fourth = (image["image_id"] for image in ranking[:4])
        draw_tile(0, is_target=True).save(tmp_path / f"{first}.png")
        page.goto(api.url)
        for given, hint in (("wrong", "needs its token"), (TOKEN, "refused")):
            expect(page.locator("dialog[open]")).to_contain_text(hint)
            page.fill("#token", given)
            page.keyboard.press("Enter")
        expect(page.locator("#current-picture img")).to_have_js_property("naturalWidth", 384)
        steps = [("t", second), ("n", third), ("ArrowRight", fourth), ("b", second), ("T", third)]
        for key, then_shown in steps:
            page.keyboard.press(key)
            expect(page.locator("#current-id")).to_have_text(then_shown)
        expect(page.locator("#progress")).to_contain_text(f"2 of {len(ranking)}")
        reviewed = api.json("/v1/sessions/current/ranking", reviewed=True)["items"]
        assert {i["image_id"]: i["label"] for i in reviewed} == {first: "target", second: "target"}
        page.keyboard.press("e")
        with page.expect_download() as download:
            page.click("#export")
        assert f"\n{first}," in download.value.path().read_text("utf-8")


@pytest.mark.slow
def test_ids_stay_text_and_the_end_of_the_review_is_announced(page, search):
    odd = 0
    for image in search.json("/v1/sessions/current/ranking", limit=1000, known=False)["items"]:
        if image["image_id"] in ODD_IDS:
            odd += 1
        else:
            search.label(image["image_id"], "nontarget")
    page.goto(search.url)
    expect(page.locator("#queue li")).to_have_count(odd)
    for left in reversed(range(odd)):
        assert not page.locator("main img").count()
        page.keyboard.press("t")
        expect(page.locator("#queue li")).to_have_count(left)
    expect(page.locator("#next[data-step=stop]")).to_contain_text("You can stop")


def test_it_says_when_it_cannot_tell_and_offers_a_sample(page, tmp_path):
    name, recording = unique_name(), Simulation(5, seconds=32, labelled=False).recording()
    with serving(tmp_path, streams__eeg=name) as api, playing(recording, name):
        api.wait_for_scores(300)
        page.goto(api.url)
        expect(page.locator("#progress")).to_contain_text("Cannot tell")
        page.select_option("#recall", "0.8")
        expect(page.locator("#advice")).to_contain_text("vouch for 80%")
        page.click("#more-summary")
        page.select_option("#order", "sample")
        first = api.json("/v1/sessions/current/sample")["items"][0]
        expect(page.locator("#current-id")).to_have_text(first["image_id"])


def test_the_api_docs_need_no_internet(page, api):
    page.goto(f"{api.url}/docs")
    expect(page.get_by_text("/v1/labels", exact=True)).to_be_visible()
