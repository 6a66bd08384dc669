"""The PsychoPy example, against a real daemon. PsychoPy needs a screen, so that is simulated."""

import math
import runpy
import sys
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

from rsvp_triage.service.client import ClientError
from support.live import serving
from support.searches import make_folders

EXAMPLE = Path(__file__).parents[2] / "examples" / "psychopy_presenter.py"


class Screen:
    """A window, a keyboard and a clock. Enter is pressed once, and Escape after some pictures."""

    def __init__(self, refresh_hz, escape_after=math.inf):
        self.refresh_hz, self.escape_after = refresh_hz, escape_after
        self.now_s, self.onsets_s, self.has_picture = 0.0, [], False
        self.answers = iter(["return", "escape"])

    def wait(self, seconds, **_):
        self.now_s += seconds

    def flip(self):
        self.now_s = (math.floor(self.now_s * self.refresh_hz + 1e-6) + 1) / self.refresh_hz
        self.onsets_s += [self.now_s] * self.has_picture
        self.has_picture = False

    def pressed(self, *_, **__):
        return [SimpleNamespace(name="escape")] * (len(self.onsets_s) >= self.escape_after)

    def run(self, monkeypatch, url):
        psychopy = MagicMock()
        window = psychopy.visual.Window.return_value
        keyboard = psychopy.hardware.keyboard.Keyboard.return_value
        picture = SimpleNamespace(draw=lambda: setattr(self, "has_picture", True))
        psychopy.visual.ImageStim = lambda *_, **__: picture
        window.flip, window.clearBuffer = self.flip, lambda: setattr(self, "has_picture", False)
        psychopy.core.wait, keyboard.getKeys = self.wait, self.pressed
        keyboard.clock.getTime = lambda: self.now_s
        keyboard.waitKeys = lambda **_: [SimpleNamespace(name=next(self.answers))]
        modules = {"psychopy": psychopy, "psychopy.hardware.keyboard": psychopy.hardware.keyboard}
        for name, module in (modules | {"serial": MagicMock()}).items():
            monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setattr(sys, "argv", [EXAMPLE.name, "ships", "--url", url, "--rate", "30"])
        runpy.run_path(str(EXAMPLE))


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    flags = make_folders(folder, 150, 0) | {"search__name": "ships", "search__block_size": 25}
    with serving(folder / "data", search__rate_hz=10, **flags) as api:
        yield api


@pytest.mark.parametrize("refresh_hz", [60, 144, 500])
def test_it_keeps_to_the_daemons_rate_on_any_screen(daemon, monkeypatch, refresh_hz):
    (screen := Screen(refresh_hz)).run(monkeypatch, daemon.url)
    behind_s = screen.onsets_s - 0.1 * np.arange(25)
    assert (np.maximum.accumulate(behind_s) - behind_s).max() <= 0.004
    assert np.diff(screen.onsets_s).max() < 0.11


def test_escape_stops_it_at_once(daemon, monkeypatch):
    (screen := Screen(60, escape_after=3)).run(monkeypatch, daemon.url)
    assert len(screen.onsets_s) == 3


def test_a_post_that_fails_stops_it(daemon, monkeypatch):
    def fail(*_, **__):
        (future := Future()).set_exception(ClientError("no daemon answers"))
        return future

    sender = SimpleNamespace(submit=fail, shutdown=lambda **_: None)
    monkeypatch.setattr("concurrent.futures.ThreadPoolExecutor", lambda _: sender)
    with pytest.raises(SystemExit, match="no daemon answers"):
        (screen := Screen(60)).run(monkeypatch, daemon.url)
    assert len(screen.onsets_s) == 2
