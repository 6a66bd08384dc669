"""From the one command to an export, in Chromium, on real images. Any EEG is simulated."""

import csv
import queue
import re
import zipfile
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from rsvp_triage.drivers import Simulation, watching
from support.live import ANY_PORTS, Api, playing, serving, unique_name, wait_for
from support.pages import (
    assert_accessible,
    download,
    expect_picture,
    expect_step,
    mark,
    press,
    titles,
)
from support.pictures import ground, levels, write_geotiff
from support.processes import running
from support.searches import SEARCH, make_folders

MARKUP = "<img src=x onerror=alert(1)>"
DROP = """async (bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], "a.jpg"));
  dataTransfer.items.add(new File(["words"], "<b>.txt"));
  document.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""


@pytest.fixture
def roads(real_data, tmp_path):
    """Forty satellite patches, four with a highway, and eight known ones. Gives those four."""
    with zipfile.ZipFile(real_data / "images/highways.zip") as archive:
        others, targets = (
            [name for name in sorted(archive.namelist()) if name.startswith(kind)]
            for kind in ("other/", "target/")
        )
        places = {
            f"roads/{MARKUP} {n}.jpg": name for n, name in enumerate(targets[:4] + others[:36])
        }
        places |= {f"known/{n}.jpg": name for n, name in enumerate(targets[4:12])}
        for place, name in places.items():
            (tmp_path / place).parent.mkdir(exist_ok=True)
            (tmp_path / place).write_bytes(archive.read(name))
    return {f"{MARKUP} {n}.jpg" for n in range(4)}


@contextmanager
def searching(cwd, *words):
    """Runs `search`, and gives a client of the address that it prints."""
    with (
        (cwd / "said.txt").open("w+") as said,
        running(
            "search", *words, "--no-browser", *ANY_PORTS, cwd=cwd, stdout=said, stderr=said
        ) as process,
    ):

        def address():
            assert process.poll() is None, (cwd / "said.txt").read_text()
            return re.search(r"Open (http\S+)/\n", (cwd / "said.txt").read_text())

        with Api(wait_for(address)[1], None) as api:
            yield api
        lines = (cwd / "said.txt").read_text().splitlines()
        # No warning, but that of an amplifier that the test has switched off.
        assert len([line for line in lines if "was lost" not in line]) == 2


def review_all(page, targets, count):
    for _ in range(count):
        press(page, "t" if expect_picture(page) in targets else "n")


def found_in(path):
    return {row["image_id"]: row for row in csv.DictReader(path.read_text("utf-8").splitlines())}


@pytest.mark.slow
def test_with_no_amplifier(page, roads, tmp_path):
    with searching(tmp_path, "roads") as api:
        page.goto(api.url)
        expect_step(page, "examples")
        expect(page.locator("#notices")).to_be_empty()
        assert_accessible(page)
        page.evaluate(DROP, list((tmp_path / "known/0.jpg").read_bytes()))
        expect(page.locator("#examples img")).to_have_count(1)
        expect(page.locator("#notices")).to_contain_text("<b>.txt: that file is no example")
        expect_step(page, "review")
        expect_picture(page)
        press(page, "]", "c")
        page.keyboard.type("tn <i>")
        press(page, "Enter")
        unsure = mark(page, "q")
        expect(page.locator("#current-picture img")).to_have_css(
            "filter", "brightness(1.2) contrast(1)"
        )
        review_all(page, roads, 39)
        expect(page.locator("#next")).to_contain_text("1 are marked as unsure")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with searching(elsewhere, "../roads") as api:
        page.goto(api.url)
        expect(page.locator("#progress")).to_contain_text("40 of 40")
        press(page, "2")
        page.select_option("#showing", "marked")
        titles(page, "#browsed", 28)
        press(page, "/")
        page.keyboard.type("TN <")
        press(page, "Enter")
        assert titles(page, "#browsed", 1) == [unsure]
        expect(page.locator("#browsed img")).to_have_count(1)
        assert_accessible(page)
        press(page, "t")
        expect(page.locator("#browsed")).to_have_text("Target · tn <i>")
        expect_step(page, "stop")
        found = found_in(download(page, "found.csv"))
    assert (set(found), found[unsure]["note"]) == (roads | {unsure}, "tn <i>")
    assert not (elsewhere / "rsvp-data").exists()


@pytest.mark.slow
def test_with_a_simulated_amplifier_that_comes_later(page, roads, tmp_path, model_file):
    name, sights = unique_name(), queue.SimpleQueue()

    def watch(request):
        for showing in (
            request.post_data_json.get("showings", []) if "/events" in request.url else []
        ):
            is_target = showing["image_id"] in roads or MARKUP not in showing["image_id"]
            sights.put((showing["onset"], is_target))

    page.on("request", watch)
    with searching(
        tmp_path, "roads", "--planted", "known", "--eeg-stream", name, "--model", model_file
    ) as api:
        page.goto(api.url)
        expect_step(page, "review")
        with playing(watching(Simulation(1, response_gain=2), sights), name, speed=1):
            expect_step(page, "practise")
            press(page, "f")
            expect(page.locator("#examples img")).to_have_count(3)  # the rest are probes
            expect(page.locator("#start")).to_be_enabled()
            assert_accessible(page)
            press(page, "Enter")
            wait_for(
                lambda: page.wait_for_timeout(50) or not api.json("/v1/searches/roads")["n_unseen"]
            )
            expect(page.locator("#card")).to_be_visible()
            press(page, "r")
            expect(page.locator("#current-facts")).to_contain_text("flashed")
            review_all(page, roads, 40)
            expect_step(page, "stop")
            with zipfile.ZipFile(download(page, "found.zip")) as archive:
                assert len(archive.namelist()) == 5
            assert set(found_in(download(page, "found.csv"))) == roads


def test_a_click_or_the_keys_place_a_find_which_the_scene_shows(page, tmp_path):
    write_geotiff(tmp_path / "scenes/a.tif", levels(ground(0, 3, (128, 224))))
    flags = {"search__name": "ships", "search__images": tmp_path / "scenes", "search__tile": 128}
    with serving(tmp_path / "data", **flags) as api:
        page.goto(api.url)
        left = int(re.search(r"xywh=(\d+)", expect_picture(page))[1])
        stage = page.locator("#stage").bounding_box()
        scale = min(stage["width"], stage["height"]) / 192
        middle = stage["x"] + stage["width"] / 2, stage["y"] + stage["height"] / 2
        page.mouse.click(middle[0] + 80 * scale, middle[1])
        expect(page.locator("#notices")).to_contain_text("outside this tile")
        page.mouse.click(middle[0] - 10 * scale, middle[1] + 30 * scale)
        expect(page.locator("#progress")).to_contain_text("1 of 2")
        expect_picture(page)
        press(page, "p", *["ArrowUp"] * 5, "Enter")
        expect_step(page, "stop")
        points = sorted(find["point"] for find in api.json(f"{SEARCH}/scenes/a.tif")["finds"])
        assert points == sorted([[left + 54, 94], [160 - left, 48]])
        press(page, "3")
        expect(page.locator("#scene-facts")).to_contain_text("2 of 2 tiles")
        expect(page.locator("#scene-picture img")).to_be_visible()
        assert_accessible(page)
        page.click("#scene-finds button")
        expect(page.locator("#current-facts")).to_contain_text("marked as a target")


def test_searches_are_switched_renamed_and_deleted_on_the_page(page, tmp_path):
    for name in ("cars", "ships"):
        with serving(tmp_path / "data", search__name=name, **make_folders(tmp_path / name, 5, 0)):
            pass
    with serving(tmp_path / "data", search__name="ships") as api:
        page.goto(api.url)
        mark(page, "t")
        press(page, "4")
        page.get_by_role("button", name="Rename ships").click()
        page.keyboard.type("boats")
        press(page, "Enter")
        expect(page.locator("#search-name")).to_have_text("boats")
        assert_accessible(page)
        page.get_by_role("button", name="Open cars").click()
        expect(page.locator("#search-name")).to_have_text("cars")
        press(page, "4")
        for answer, n_left in (("Keep it", 2), ("Delete it", 1)):
            page.get_by_role("button", name="Delete boats").click()
            expect(page.locator("dialog[open]")).to_contain_text("1 finds")
            page.get_by_role("button", name=answer).click()
            expect(page.locator("#search-rows tr")).to_have_count(n_left)
    assert len([*(tmp_path / "ships").rglob("*.png")]) == 5
