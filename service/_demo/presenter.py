"""A presenter with no screen, which shows the search's blocks until a browser takes over."""

import threading
import time

from ...drivers import Marker, local_clock
from ..client import Client

_RATE_HZ = 10.0


class HeadlessPresenter:
    def __init__(self, search: str, n_images: int) -> None:
        self._search, self._n_left = search, n_images
        self._own: set[float] = set()  # onsets
        self.is_replaced = False

    def notice(self, marker: Marker) -> None:
        self.is_replaced |= marker.time_s not in self._own

    def present(self, url: str, stop: threading.Event) -> None:
        with Client(url) as client:
            while self._may_go_on(stop) and (block := client.block(self._search))["items"]:
                due_s, n_shown = time.perf_counter(), 0
                for item in block["items"]:
                    stop.wait(max(due_s + n_shown / _RATE_HZ - time.perf_counter(), 0))
                    if not self._may_go_on(stop):
                        break
                    self._own.add(onset_s := local_clock())
                    client.shown(item["image_id"], onset_s)
                    self._n_left, n_shown = self._n_left - 1, n_shown + 1
                if not stop.wait(1 / _RATE_HZ):
                    client.return_block(self._search, block["id"], n_shown)

    def _may_go_on(self, stop: threading.Event) -> bool:
        return self._n_left > 0 and not self.is_replaced and not stop.is_set()
