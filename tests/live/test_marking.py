"""Marking images in the console, in Chromium: no mark is lost, or made blind, or overwritten."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from rsvp_triage.drivers import Simulation
from support.live import playing, serving, unique_name, wait_for
from support.pages import mark, press, titles
from support.searches import SEARCH, make_folders

N_SHOWN = 100
LABELS = "**/v1/labels"


@pytest.fixture(scope="module")
def shown(tmp_path_factory, model_file):
    """A search of 300 images, of which one closed session has shown 100."""
    folder, name = tmp_path_factory.mktemp("marking"), unique_name()
    recording = Simulation(5, seconds=12, labelled=False).recording()
    for number, marker in enumerate(recording.markers):
        recording.markers[number] = marker._replace(image_id=f"sub/t{number}.png")
    flags = make_folders(folder, 300, 0) | {"search__name": "ships", "model": model_file}
    flags |= {"streams__eeg": name, "streams__marker": f"{name}-markers", "session__adapt": "off"}
    with serving(folder / "data", **flags) as api:
        with playing(recording, name):
            api.wait_for_scores(N_SHOWN)
        api.post("/v1/sessions/current/close")
        api.reviewers = set()
        yield api


@pytest.fixture
def api(shown, page):
    """The same, without the marks and the claims of earlier tests."""

    def note(request):
        if request.url.endswith("/claims"):
            shown.reviewers.add(request.post_data_json["reviewer"])

    page.context.on("request", note)
    while shown.reviewers:
        shown.post(f"{SEARCH}/claims", json={"reviewer": shown.reviewers.pop(), "limit": 0})
    for image_id in marks(shown):
        shown.label(image_id, "unmarked")
    return shown


def marks(api):
    reviewed = api.json(f"{SEARCH}/ranking", reviewed=True, limit=1000)["items"]
    return {image["image_id"]: image["label"] for image in reviewed}


def expect_marks(page, api, expected):
    wait_for(lambda: page.wait_for_timeout(20) or marks(api) == expected)  # routes need a turn


def open_sheet(page):
    expect(page.locator("#queue li")).to_have_count(12)
    press(page, "s")
    expect(page.locator("#sheet-send")).to_be_enabled()
    return titles(page, "#sheet-images", 28)


def test_a_mark_that_this_window_has_not_seen_is_put_to_the_reviewer(page, api):
    page.goto(api.url)
    ids = open_sheet(page)
    for image_id in ids[:3]:
        api.label(image_id, "target")
    press(page, "t", "Enter")  # it agrees about the first
    for image_id, answer in ((ids[1], "Keep their mark"), (ids[2], "Mark it as not a target")):
        expect(page.locator("dialog[open]")).to_contain_text(f"{image_id} as a target")
        assert marks(api)[image_id] == "target"
        page.get_by_role("button", name=answer).click()
    expect_marks(page, api, dict.fromkeys(ids, "nontarget") | dict.fromkeys(ids[:2], "target"))
    press(page, "u")
    expect_marks(page, api, dict.fromkeys(ids[:3], "target"))


def test_each_window_has_its_own_images_and_gives_them_back(page, api):
    page.goto(api.url)
    own = titles(page, "#queue", 12)
    with page.expect_popup() as opened:
        page.evaluate("void open('/')")  # like a duplicated tab, it copies the tab's storage
    other = opened.value
    theirs = titles(other, "#queue", 12)
    assert not set(own) & set(theirs)
    with other.expect_response(lambda r: "/v1/sessions/" in r.url and r.url.endswith("/claims")):
        other.goto(f"{api.url}/?session=current")
    assert not set(own) & set(titles(other, "#queue", 12))
    with page.expect_request(lambda r: r.method == "POST" and r.post_data_json["limit"] == 0):
        page.evaluate("dispatchEvent(new Event('pagehide'))")


@pytest.mark.slow
def test_only_a_picture_that_was_on_the_screen_is_marked(page, api):
    first, second = (each["image_id"] for each in api.json(f"{SEARCH}/ranking", limit=2)["items"])
    held = []

    def is_missing(url):
        return any(quote(image_id, safe="") in url for image_id in (first, second))

    page.route(is_missing, lambda route: held.append(route))
    page.goto(api.url)
    expect(page.locator("#current-picture")).to_have_attribute("data-state", "loading")
    press(page, "n")
    expect(page.locator("#notices")).to_contain_text("still loading")

    page.route(is_missing, lambda route: route.fulfill(status=404))
    for route in held:
        route.fulfill(status=404)
    expect(page.locator("#current-picture")).to_have_text(f"No picture: {first}")
    press(page, "n")
    expect(page.locator("#notices")).to_contain_text("has no picture")

    press(page, "s")
    ids = titles(page, "#sheet-images", 28)
    expect(page.locator("#sheet-send")).to_be_enabled()
    press(page, "v")
    expect(page.locator("#sheet-send")).to_be_disabled()
    press(page, "Enter")  # this only uncovers the sheet
    expect(page.locator("#sheet-send")).to_contain_text("26 as not; leave 2")
    assert marks(api) == {}
    press(page, "Enter")
    expect_marks(page, api, dict.fromkeys(set(ids) - {first, second}, "nontarget"))
    page.unroute(is_missing)
    assert {first, second} <= set(titles(page, "#sheet-images", 28))
    expect(page.locator("#sheet-images img")).to_have_count(28)


def test_keys_wait_their_turn_and_outlast_a_lost_connection(page, api):
    page.goto(api.url)
    page.route(LABELS, lambda route: route.abort())
    expected = {mark(page, key): label for key, label in [("t", "target"), ("n", "nontarget")] * 3}
    press(page, "u")
    expected.popitem()
    expect(page.locator("#notices")).to_contain_text("not saved yet")
    assert len(expected) == 5
    page.unroute(LABELS)
    expect(page.locator("#progress")).to_contain_text("5 of")
    expect_marks(page, api, expected)


def test_every_step_can_be_undone(page, api):
    page.goto(api.url)
    first, second, third = (mark(page, key) for key in "tnn")
    for key, then_shown in [("b", third), ("b", second), ("ArrowRight", None), ("b", third)]:
        press(page, key)
        assert then_shown in (None, page.inner_text("#current-id"))
    press(page, "b")
    assert mark(page, "t") == second
    singles = {first: "target", second: "target", third: "nontarget"}
    ids = open_sheet(page)
    press(page, "t", "Enter")
    expect_marks(page, api, singles | dict.fromkeys(ids, "nontarget") | {ids[0]: "target"})

    press(page, "u")
    expect_marks(page, api, singles)
    assert titles(page, "#sheet-images", 28) == ids
    expect(page.locator("#sheet-images [aria-pressed=true]")).to_have_attribute("title", ids[0])
    press(page, "u")
    expect_marks(page, api, singles | {second: "nontarget"})
    press(page, "u", "u", "u")
    expect_marks(page, api, {})
    expect(page.locator("#current-id")).to_have_text(first)


@pytest.mark.slow
def test_a_session_that_is_wholly_reviewed_does_not_stop_its_search(page, api):
    for number in range(N_SHOWN):
        api.label(f"sub/t{number}.png", "target" if number < 6 else "nontarget")
    page.goto(f"{api.url}/signal")
    page.click("#sessions a")
    expect(page.locator("#progress")).to_contain_text(f"{N_SHOWN} of {N_SHOWN}")
    expect(page.locator("#advice")).to_have_text(re.compile("^Go on: 200"))


def test_closing_a_session_asks_who_is_next(page, serve, name):
    api = serve(session__subject="ana")
    page.goto(f"{api.url}/signal")
    page.click("#close-session")
    expect(page.locator("dialog[open]")).to_contain_text("Who is next?")
    page.fill("#subject", "bo")
    press(page, "Enter")
    expect(page.locator("#notices")).to_contain_text("for bo")
    page.click("#close-session")
    page.get_by_role("button", name="Not now").click()
    with playing(Simulation(5, seconds=4).recording(), name):
        api.wait_for_scores(1)
    subjects = [session["subject"] for session in api.json("/v1/sessions")["items"]]
    assert subjects == ["ana", "bo", None]
