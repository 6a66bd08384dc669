"""Holds one search in memory, as arrays built from its facts, and ranks it."""

import math
import threading
import time
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...models import (
    INDEPENDENT,
    Array,
    Draws,
    PixelOdds,
    Ranking,
    SessionEstimate,
    Shown,
    pool,
    rank,
    rate_among_images,
    with_pixels,
)
from .facts import Fact, Kind
from .image_index import File, ImageIndex
from .marks import Mark, Marks

PAGE = 256  # showings, whose latest scores are stored together
_ALWAYS_FRESH = 50_000  # images and showings; ranking so many takes some milliseconds
_STALE_S = 1e-6  # for each of them, so that ranking takes about a fifth of a core at most
_SLOWER_WITH_PIXELS = 5  # as the background then makes a new one before a reader has to
_COLUMNS = {"image": "q", "session": "q", "cell": "q", "at": "d", "first_score": "d", "label": "d"}


class Ranked(NamedTuple):
    """A ranking of the whole search, or of the part that a session has shown."""

    ranking: Ranking
    members: Array | None  # the part's indices in the whole
    session_of: Array  # each showing's
    position: int  # of the last fact that it rests on
    fresh_until_s: float


class SessionShowings(NamedTuple):
    """One session's showings in time order."""

    run: list[str]
    seq: Array
    image: Array
    shown: Shown


class SearchState:
    """A search's images, showings and marks. Hold `lock` while using it."""

    def __init__(self, name: str) -> None:
        self.name, self.lock, self.position = name, threading.RLock(), 0
        self.index, self.marks = ImageIndex(), Marks()
        self.prefixes = frozenset[str]()  # of the ids in folders that were added
        self.examples = frozenset[str]()  # the ids of those that were given on the page
        self.viewing: dict[str, Any] = {}
        self.remarks: dict[str, Any] = {"left_out": [], "notes": []}
        self.sessions: list[str] = []
        self._session_index: dict[str, int] = {}
        self._people: dict[str | None, int] = {}
        self._person_of, self._estimates = list[int](), list[SessionEstimate]()
        self._showings = {name: array(code) for name, code in _COLUMNS.items()}
        # Each image's showings are chained, so that looking one up reads no others.
        self._latest_row, self._previous_row = array("q"), array("q")
        self._page_index: dict[tuple[Any, ...], int] = {}  # session, run, seq // PAGE
        self._rescored = array("f")  # the pages; NaN where the published score holds
        self._ranked: dict[str | None, Ranked] = {}
        self._pixels: PixelOdds | None = None
        self._draws, self._drawn = array("d"), set[int]()  # rows of `Draws`, and their images
        self._audit_at = math.inf
        self._last_not_mark = 0  # a position
        self.review_seconds: dict[str | None, list[float]] = {}  # by person

    def apply(self, position: int, fact: Fact) -> None:
        body, index, n_images = fact.body, self.index, len(self.index.ids)
        if fact.kind == Kind.SHOWING:
            cell = self._page(fact.session, body["run"], body["seq"] // PAGE) + body["seq"] % PAGE
            image = index.resolve(body["image_id"], body["digest"])
            figures = (np.nan if body[key] is None else body[key] for key in ("score", "label"))
            row = image, self._session(fact), cell, fact.at, *figures
            for column, value in zip(self._showings.values(), row, strict=True):
                column.append(value)
            self._latest_row.extend([-1] * (image + 1 - len(self._latest_row)))
            self._previous_row.append(self._latest_row[image])
            self._latest_row[image] = len(self._previous_row) - 1
        elif fact.kind == Kind.SCORES:
            start = self._page(fact.session, body["run"], body["page"])
            self._rescored[start : start + PAGE] = array(
                "f", np.frombuffer(fact.data or b"", "<f4")
            )
        elif fact.kind == Kind.SESSION:
            self._estimates[self._session(fact)] = SessionEstimate(**body["estimate"])
        elif fact.kind == Kind.MARK:
            image = body["image_id"] and index.resolve(body["image_id"], body["digest"])
            points = tuple(map(tuple, body.get("points") or ()))
            mark = Mark(fact.id, body["label"], fact.person, fact.at, points, body.get("note", ""))
            self.marks.add(position, image, mark, body["replaces"])
            if body.get("draw") and image not in self._drawn:
                self._drawn.add(image)
                self._draws.extend([image, *body["draw"]])
            if body.get("seconds") is not None:
                self.review_seconds.setdefault(fact.person, []).append(body["seconds"])
        elif fact.kind == Kind.AUDIT:
            self._audit_at = min(self._audit_at, fact.at)
        elif fact.kind == Kind.FILES:
            for row in body:
                index.update(File(*row))
        elif fact.kind == Kind.FOLDER:
            self.prefixes |= {body}
        elif fact.kind == Kind.EXAMPLE:
            index.update(File(*body))
            self.examples = self.examples | {body[0]} if fact.data else self.examples - {body[0]}
        elif fact.kind == Kind.VIEWING:
            self.viewing = body
        elif fact.kind == Kind.REMARKS:
            self.remarks = body
        elif fact.kind == Kind.ORDER:
            for image_id, draw in body.items():
                index.place(image_id, draw)
        self.position = position
        if fact.kind != Kind.MARK or len(index.ids) > n_images:
            self._last_not_mark = position

    def take_pixels(self, ranked: Ranked | None) -> None:
        """Use a ranking that was made with pixels, and its pixels from now on. None ends that."""
        if ranked:
            self._ranked[None] = self._dated(ranked.ranking, None, ranked.session_of)._replace(
                position=ranked.position
            )
        elif self._pixels:
            self._ranked.pop(None, None)
        self._pixels = ranked and ranked.ranking.pixels

    def ranked(self, session: str | None = None, *, fresh: bool = False) -> Ranked:
        """Give the ranking of the search or of a session. A large one may be a second old."""
        kept = self._ranked.get(session)
        is_recent = kept and not fresh and time.monotonic() < kept.fresh_until_s
        if not kept or not (is_recent or self._is_current(kept)):
            others = {None: self._ranked[None]} if None in self._ranked else {}
            kept = self._rank_session(session) if session else self._rank_search()
            self._ranked = (others if session else self._ranked) | {session: kept}
        return kept

    def draws(self) -> Draws:
        image, *figures = np.array(self._draws).reshape(-1, len(Draws._fields)).T
        return Draws(image.astype(int), *figures)

    def is_ranked(self) -> bool:
        return self._is_current(self.ranked())

    def ranked_image(self, image: int, session: str) -> Ranked:
        """Give one image as a session's ranking has it, with every showing so far."""
        return self._rank_session(session, image)

    def showings_of(self, session: str, images: Iterable[int] | None = None) -> SessionShowings:
        rows = self._rows_of(session, images)
        keys, (pages, within) = list(self._page_index), np.divmod(self._column("cell", rows), PAGE)
        seq = np.array([key[2] for key in keys], int)[pages] * PAGE + within
        runs = [keys[page][1] for page in pages.tolist()]
        return SessionShowings(runs, seq, self._column("image", rows), self._shown(rows))

    def sessions_showing(self, image: int) -> list[str]:
        return [self.sessions[self._showings["session"][row]] for row in self._chain(image)]

    def last_marked(self) -> dict[str, int]:
        """Give, for each session, the position of the last mark that changed one of its labels."""
        changed_at, last = np.zeros(len(self.index.ids), int), np.zeros(len(self.sessions), int)
        changed_at[list(self.marks.changed_at)] = list(self.marks.changed_at.values())
        np.maximum.at(last, self._column("session"), changed_at[self._column("image")])
        return dict(zip(self.sessions, last.tolist(), strict=True))

    def _is_current(self, ranked: Ranked) -> bool:
        """With pixels, a mark changes the order by way of `take_pixels` alone."""
        return ranked.position >= (self._last_not_mark if ranked.ranking.pixels else self.position)

    def _rank_search(self) -> Ranked:
        rows, images = np.argsort(self._column("at"), kind="stable"), self.index.arrays()
        sessions = self._column("session", rows)
        estimate = pool(self._estimates, np.bincount(sessions, minlength=len(self.sessions)))
        audit_from = None
        if self._audit_at < math.inf:
            audit_from = int(np.searchsorted(self._column("at", rows), self._audit_at))
        ranking = rank(images, self._shown(rows), estimate, None, audit_from)
        if self._pixels:
            return self._dated(with_pixels(ranking, self._pixels), None, sessions)
        rate = rate_among_images(ranking, self.marks.labels(len(images.role)))
        ranking = replace(ranking, estimate=estimate._replace(target_rate=rate))
        return self._dated(ranking, None, sessions)

    def _rank_session(self, session: str, image: int | None = None) -> Ranked:
        """Rank a session's images. Its view adds their scores, and uses its own target rate."""
        number = self._session_index.get(session, -1)
        rows = self._rows_of(session, None if image is None else [image])
        shown = self._shown(rows)
        members, places = np.unique(shown.image, return_inverse=True)
        images = self.index.arrays(members)
        estimate = self._estimates[number] if number >= 0 else SessionEstimate()
        ranking = rank(images, shown._replace(image=places), estimate, INDEPENDENT)
        return self._dated(ranking, members, np.full(len(rows), number))

    def _dated(self, ranking: Ranking, members: Array | None, sessions: Array) -> Ranked:
        size = len(ranking.score) + len(sessions)
        stale_s = _STALE_S * size * (_SLOWER_WITH_PIXELS if ranking.pixels else 1)
        until_s = time.monotonic() + stale_s * (size > _ALWAYS_FRESH)
        return Ranked(ranking, members, sessions, self.position, until_s)

    def _column(self, name: str, rows: Array | slice = slice(None)) -> Array:
        """Copy a column of the showings, as an `array` cannot grow while NumPy has a view of it."""
        column = self._showings[name]
        return np.frombuffer(column, column.typecode)[rows].copy()

    def _chain(self, image: int) -> Iterator[int]:
        row = self._latest_row[image] if image < len(self._latest_row) else -1
        while row >= 0:
            yield row
            row = self._previous_row[row]

    def _rows_of(self, session: str, images: Iterable[int] | None) -> Array:
        """Give the rows of a session's showings in time order: all, or those of some images."""
        number = self._session_index.get(session, -1)
        if images is None:
            rows = np.flatnonzero(self._column("session") == number)
        else:
            rows = np.sort(np.array([row for image in images for row in self._chain(image)], int))
            rows = rows[self._column("session", rows) == number]
        return rows[np.argsort(self._column("at", rows), kind="stable")]

    def _shown(self, rows: Array) -> Shown:
        image, session, cell, _, first, label = (self._column(name, rows) for name in _COLUMNS)
        rescored = np.frombuffer(self._rescored, np.float32)[cell]
        score = np.where(np.isnan(rescored), np.nan_to_num(first), rescored)
        apart = np.array([1.0 if e.separation is None else e.separation for e in self._estimates])
        person = np.array(self._person_of, int)[session]
        return Shown(image, person, score, first, apart[session] * np.isfinite(first), label)

    def _session(self, fact: Fact) -> int:
        if (session := fact.session or "") not in self._session_index:
            self._session_index[session] = len(self.sessions)
            self.sessions.append(session)
            self._person_of.append(self._people.setdefault(fact.person, len(self._people)))
            self._estimates.append(SessionEstimate())
        return self._session_index[session]

    def _page(self, *key: Any) -> int:
        """Give where that page begins among the rescored showings."""
        if key not in self._page_index:
            self._page_index[key] = len(self._page_index)
            self._rescored.extend([np.nan] * PAGE)
        return self._page_index[key] * PAGE
