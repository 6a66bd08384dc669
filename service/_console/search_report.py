"""The report of a search: one HTML file, for whoever asked for the search."""

import base64
import time
from collections import defaultdict
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from .._errors import NotFoundError
from .._html import PLOT_STYLE, bullets, head, image, table
from .._search.finds import finds_in
from .._search.progress import SearchInfo
from .._search.search_service import SearchService
from .._search.views import View
from .._store.facts import Kind
from .._store.titles import ID_PREFIX

_PICTURE_PIXELS, _MOST_PICTURES, _MOST_SKIPPED = 192, 1000, 1000
_LONGEST_GAP_S = {Kind.MARK: 30.0, Kind.SHOWING: 10.0}  # of a longer one, the rest was a break
_GROUNDS = {
    "complete": "Every image was reviewed.",
    "sample": "It rests on counting the targets in a random sample, and assumes nothing.",
    "planted": "It rests on counting planted targets, and on any random sample.",
    None: "Nothing bounds it yet, so each image that was not reviewed counts as a possible target.",
}
_STYLE = """<style>figure { display: inline-block; width: 10rem; margin: .3rem; vertical-align: top;
font-size: 11px; overflow-wrap: anywhere }</style>"""


@dataclass
class _Work:
    marks: int = 0
    showings: int = 0
    seconds: float = 0.0
    last_at: float | None = None


def search_report(searches: SearchService, info: SearchInfo, *, is_demo: bool = False) -> str:
    view = searches.view(name := info.id.removeprefix(ID_PREFIX))
    folders = searches.pictures.folders_of(name)
    found = [find.images[0] for find in finds_in(view, folders.viewing)]
    people, marked_at_s = _history(searches, view)
    found.sort(key=lambda index: marked_at_s.get(index, 0.0))
    parts = [
        head(f"Search: {info.name}") + _STYLE,
        "<p><strong>This is a demo. Its analyst and its EEG are simulated.</strong>" * is_demo,
        f"<p>As it stood on {time.strftime('%Y-%m-%d at %H:%M %Z')}.<h2>Result</h2>",
        bullets(_result(info)),
        "<h2>What was searched</h2>",
        bullets([*map(str, folders.searched().values())] or ["The images that were shown."]),
        f"<p>{info.n_known:,} known images are not counted.",
        f"{info.n_skipped:,} could not be searched.",
        bullets([*info.notes, *map(_left_out, view.state.remarks["left_out"])]),
    ]
    if skipped := view.skipped(_MOST_SKIPPED):
        parts.append(table(("Not searched", "Why"), ((s.image_id, s.reason) for s in skipped)))
    rows = (
        (person or "unnamed", f"{work.seconds / 60:.1f}", f"{work.marks:,}", f"{work.showings:,}")
        for person, work in people.items()
    )
    total_s = sum(work.seconds for work in people.values())
    parts += [
        "<h2>The work</h2>",
        _finds_against_time([marked_at_s.get(index, 0.0) for index in found], total_s),
        table(("Who", "Minutes, without breaks", "Marks", "Images flashed"), rows),
        "<h2>The finds, in their order</h2>",
    ]
    for number, image_id in enumerate(view.ids(np.array(found, int))):
        picture = _picture(searches, name, image_id) if number < _MOST_PICTURES else ""
        mark = view.state.marks.deciding(found[number])
        caption = "<br>".join(map(escape, filter(None, (image_id, mark and mark.note))))
        parts.append(f"<figure>{picture}<figcaption>{caption}</figcaption></figure>")
    return "\n".join(parts)


def _result(info: SearchInfo) -> list[str]:
    stopping, (low, high) = info.stopping, info.targets_left_interval
    among = f"{info.n_images - info.n_known:,} images, of which {info.n_reviewed:,} were reviewed"
    bound = f"At most {stopping.missed_at_most:,} were missed"
    if info.n_targets_found:
        bound += f", so at least {int(100 * stopping.recall_at_least)}% were found"
    ground = " ".join(filter(None, (_GROUNDS[stopping.ground], stopping.assumption)))
    return [
        f"{info.n_finds:,} targets were found among {among}.",
        f"{bound}. That holds 19 times in 20. {ground}",
        f"The estimate is that {low:,} to {high:,} are left.",
        *([f"{info.n_unsure:,} are marked as unsure, and count as missed."] * bool(info.n_unsure)),
        "A target is an image that the reviewer would mark as one.",
    ]


def _left_out(group: dict[str, Any]) -> str:
    return f"{group['count']:,} left out, as {group['reason']}, such as '{group['names'][0]}'"


def _history(
    searches: SearchService, view: View
) -> tuple[dict[str | None, _Work], dict[int, float]]:
    """Give each person's work, and the seconds that all had worked when each image was marked."""
    events = []
    for _, fact in searches.store.facts.where("search = ?", view.state.name):
        if fact.kind in _LONGEST_GAP_S:
            body = fact.body if fact.kind == Kind.MARK else {}
            index = body.get("image_id") and view.state.index.look_up(
                body["image_id"], body["digest"]
            )
            is_anonymous = fact.person == f"anonymous-{fact.session}"
            person = None if is_anonymous else fact.person
            events.append((fact.at, Kind(fact.kind), person, body.get("seconds"), index))
    people, marked_at_s, total_s = defaultdict[str | None, _Work](_Work), {}, 0.0
    for at, kind, person, seconds, index in sorted(events, key=lambda event: event[0]):
        work = people[person]
        seconds = at - (work.last_at or at) if seconds is None else seconds
        seconds = min(seconds, _LONGEST_GAP_S[kind])
        work.seconds, work.last_at, total_s = work.seconds + seconds, at, total_s + seconds
        work.marks += kind == Kind.MARK
        work.showings += kind == Kind.SHOWING
        marked_at_s[index] = total_s
    return people, marked_at_s


def _finds_against_time(found_at_s: list[float], total_s: float) -> str:
    with rc_context(PLOT_STYLE):
        figure = Figure(figsize=(8, 2.8), layout="constrained")
        axes = figure.subplots()
        counts = [*range(len(found_at_s) + 1), len(found_at_s)]
        axes.step(np.array([0, *found_at_s, total_s]) / 60, counts, where="post")
        axes.set(xlabel="Minutes of work", ylabel="Targets found")
        axes.locator_params(axis="y", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
        return image(figure, "Targets found against minutes of work")


def _picture(searches: SearchService, name: str, image_id: str) -> str:
    try:
        picture = searches.pictures.picture_of(image_id, name)[0]
        data = searches.pictures.copies.scaled(picture, _PICTURE_PIXELS).result()
    except NotFoundError:
        return ""
    return f'<img alt="" src="data:image/jpeg;base64,{base64.b64encode(data).decode()}">'
