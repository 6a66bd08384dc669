"""The console leads a search with vectors, in a real browser."""

from playwright.sync_api import expect

from support.live import serving, wait_for
from support.searches import SEARCH
from support.vectors import is_target, settled, with_vectors


def test_it_says_what_to_do_times_the_reviews_finds_the_like_and_gives_a_report(page, tmp_path):
    with serving(tmp_path / "data", **with_vectors(tmp_path, 300)) as api:
        settled(api)
        page.goto(api.url)
        expect(page.locator("#next")).to_contain_text("Review from the top. There is no EEG")
        expect(page.locator("#flash")).to_be_hidden()
        expect(page.locator("#vectors")).to_contain_text("305 images")
        expect(page.locator("#current-facts")).to_contain_text("% likely")
        page.select_option("#recall", "0.9")
        expect(page.locator("#outlook")).to_contain_text("90%: about")
        expect(page.locator("#outlook")).to_contain_text("known targets planted")
        expect(page.locator("#current-picture img")).to_be_visible()
        first = page.inner_text("#current-id")
        page.keyboard.press("t" if is_target(first) else "n")
        wait_for(lambda: api.json(SEARCH)["review_s"] != 1.5)
        page.keyboard.press("m")
        expect(page.locator("#sheet-images button")).to_have_count(28)
        shown = [tile.get_attribute("title") for tile in page.locator("#sheet-images button").all()]
        alike = api.json(f"{SEARCH}/similar/{page.inner_text('#current-id')}")["items"]
        assert shown == [image["image_id"] for image in alike]
        page.keyboard.press("e")
        with page.expect_download() as download:
            page.click("#report")
        assert "Search: ships" in download.value.path().read_text("utf-8")
        page.reload()
        expect(page.locator("#recall")).to_have_value("0.9")
