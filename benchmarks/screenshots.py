"""Takes the manual's pictures of the console, on drawn images with simulated EEG.

It needs the `test` extra and Chromium.
"""

import shutil
import uuid
from pathlib import Path

from common import free_port, workspace
from playwright.sync_api import Page, expect, sync_playwright

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._daemon.daemon import Daemon
from rsvp_triage.service._demo.amplifier import amplifier
from rsvp_triage.service._demo.summary import OTHER
from rsvp_triage.service._demo.tiles import draw_folders
from rsvp_triage.service._settings import Settings

DOCS = Path(__file__).parents[1] / "docs"
N_MARKS = 12
SETTLE_MS = 2500  # for the page's next poll


def under_review(page: Page) -> str:
    expect(page.locator("#current-picture")).to_have_attribute(
        "data-state", "shown", timeout=60_000
    )
    return page.inner_text("#current-id")


def take(page: Page, name: str) -> None:
    page.wait_for_timeout(SETTLE_MS)
    page.screenshot(path=DOCS / name)


def main() -> None:
    with workspace() as folder, sync_playwright() as playwright:
        truth, stream = draw_folders(folder, 1200), uuid.uuid4().hex
        search = {"images": folder / "tiles", "planted": folder / "known"}
        settings = Settings.model_validate(
            {
                "data_dir": folder / "data",
                "search": search | {"name": "ships", "embeddings": folder / "vectors.npz"},
                "streams": {"eeg": stream},
                "http": {"address": f"127.0.0.1:{free_port()}"},
                "zmq": {"endpoint": f"tcp://127.0.0.1:{free_port()}"},
            }
        )
        with amplifier(Simulation(14), stream), Daemon(settings) as daemon:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.wait_for_timeout(4 * SETTLE_MS)  # for the folder to be read and ranked
            page.goto(daemon.url)
            for _ in range(N_MARKS):
                page.keyboard.press("n" if truth[under_review(page)] == OTHER else "t")
                page.wait_for_timeout(1000)
            take(page, "console.png")
            page.keyboard.press("2")
            take(page, "finds-and-marks.png")


if __name__ == "__main__":
    main()
