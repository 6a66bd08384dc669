"""Remembers which images were handed out as random draws, so that their marks can say so."""

import threading

from ...models import Array, Draw, Progress, next_draw
from .views import View

_REMEMBERED = 20_000


class Sampler:
    def __init__(self) -> None:
        self._lock, self._offered = threading.Lock(), dict[tuple[str, str], Draw]()

    def note(self, view: View, whole: View, offered: Array, recall: float) -> None:
        """Note the start of a view's random order. It counts if nothing unreviewed was left out."""
        if not len(offered):
            return
        tally, progress = whole.tally(assumes=False), view.ranking.progress(view.marks)
        n_offerable = (progress == Progress.OPEN).sum()
        n_offerable += (progress == Progress.UNSEEN).sum() * view.holds_unseen
        if n_offerable < tally.n_unreviewed:
            return
        draw = next_draw(whole.ranking, whole.marks, tally, recall)
        with self._lock:
            self._offered |= {(view.state.name, image_id): draw for image_id in view.ids(offered)}
            for key in [*self._offered][:-_REMEMBERED]:
                del self._offered[key]

    def draw_of(self, search: str, image_id: str) -> Draw | None:
        return self._offered.get((search, image_id))
