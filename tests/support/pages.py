"""Checks and steps that tests of the pages share."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def assert_accessible(page):
    """By axe-core, which finds only what a program can."""
    found = Axe().run(page).response["violations"]
    assert not found, [(each["id"], [node["html"] for node in each["nodes"]]) for each in found]


def expect_picture(page):
    """Gives the id of the image under review, once it can be marked."""
    expect(page.locator("#current-picture")).to_have_attribute("data-state", "shown")
    return page.inner_text("#current-id")


def expect_step(page, step):
    expect(page.locator("#next")).to_have_attribute("data-step", step)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def mark(page, key):
    image_id = expect_picture(page)
    press(page, key)
    return image_id


def titles(page, selector, count):
    expect(page.locator(f"{selector} button")).to_have_count(count)
    return page.locator(f"{selector} button").evaluate_all("all => all.map(each => each.title)")


def download(page, name):
    """Gives the path of an export."""
    press(page, "e")
    with page.expect_download() as started:
        page.click(f"[data-file='{name}']")
    press(page, "Escape")
    return started.value.path()
