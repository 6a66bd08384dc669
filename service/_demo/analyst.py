"""An analyst with no screen, who does as the search says until a browser takes over."""

import threading
import time
from collections.abc import Set

import typer

from ...drivers import Marker, local_clock
from ..client import Client

_RATE_HZ, _REVIEW_S, _SETTLED_WITHIN_S = 10.0, 1.5, 10.0


class HeadlessAnalyst:
    def __init__(self, search: str, targets: Set[str], seconds: float) -> None:
        self._search, self._targets = search, targets
        self._n_left = round(_RATE_HZ * seconds)  # showings that there is time for
        self._own: set[float] = set()  # onsets
        self.is_replaced = False

    def notice(self, marker: Marker) -> None:
        self.is_replaced |= marker.time_s not in self._own

    def work(self, url: str, stop: threading.Event) -> None:
        step = "flash"  # a short demo must have some EEG in it
        with Client(url) as client:
            # Or the first block would depend on how far the indexing and the pixels had come.
            deadline_s = time.monotonic() + _SETTLED_WITHIN_S
            while not client.search(self._search)["is_settled"] and time.monotonic() < deadline_s:
                stop.wait(0.1)
            while self._may_go_on(stop):
                self._flash(client, stop) if step == "flash" else self._review(client, step, stop)
                state = client.search(self._search)
                if state["next"] == "stop":
                    return
                if state["next"] != step and self._may_go_on(stop):
                    typer.echo(state["next_reason"])
                step = state["next"]

    def _flash(self, client: Client, stop: threading.Event) -> None:
        block, due_s, n_shown = client.block(self._search), time.perf_counter(), 0
        for item in block["items"]:
            stop.wait(max(due_s + n_shown / _RATE_HZ - time.perf_counter(), 0))
            if not self._may_go_on(stop):
                break
            self._own.add(onset_s := local_clock())
            client.shown(item["image_id"], onset_s)
            self._n_left, n_shown = self._n_left - 1, n_shown + 1
        if not stop.wait(1 / _RATE_HZ):
            client.return_block(self._search, block["id"], n_shown)

    def _review(self, client: Client, step: str, stop: threading.Event) -> None:
        images = client.claim(self._search, "simulated", 1, "sample" if step == "sample" else "top")
        self._n_left -= round(_RATE_HZ * _REVIEW_S)
        for image in [] if stop.wait(_REVIEW_S) else images:
            label = "target" if image.image_id in self._targets else "nontarget"
            client.label(image.image_id, label, search=self._search, seconds=_REVIEW_S)
            typer.echo(f"  {image.image_id}  probability {image.probability:.3f}  marked {label}")

    def _may_go_on(self, stop: threading.Event) -> bool:
        return self._n_left > 0 and not self.is_replaced and not stop.is_set()
