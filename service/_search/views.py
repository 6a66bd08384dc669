"""Presents a ranking as users see it: a whole search's, or the part that one session has shown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...models import (
    UNMARKED,
    UNSURE,
    Array,
    Progress,
    Ranking,
    Review,
    ReviewOrder,
    Role,
    Tally,
    first_of,
    review,
    stopping_for,
    tally_of,
    to_review,
)
from .._errors import NotFoundError
from .._pictures.parts import Part
from .._records import CLASS_NAMES, Image, is_generated
from .._store.facts import OWN
from .._store.search_state import Ranked, SearchState
from .._store.sessions import Session
from .._store.store import Store
from .sync import CURSOR

_AT_ONCE = 2000


@dataclass(frozen=True)
class Skipped:
    image_id: str
    reason: str


class View(NamedTuple):
    """A ranking with its marks and ids. It needs no lock, so a long export holds nothing up."""

    state: SearchState
    ranked: Ranked
    marks: Array
    session: str | None
    is_shared: bool  # so generated ids must say where they came from
    holds_unseen: bool = False  # as pixels rank them, or as nothing could flash them

    @classmethod
    def of_search(
        cls, store: Store, name: str, *, fresh: bool = False, has_eeg: bool = True
    ) -> Self:
        is_shared = store.database.recall(CURSOR) is not None
        with store.searches.use(name) as state:
            ranked = state.ranked(fresh=fresh)
            marks = state.marks.labels(len(ranked.ranking.score))
        holds_unseen = ranked.ranking.holds_unseen(can_flash=has_eeg)
        return cls(state, ranked, marks, None, is_shared, holds_unseen)

    @classmethod
    def of_session(
        cls, store: Store, session: Session, image: int | None = None, *, fresh: bool = False
    ) -> Self:
        """View a session, or only its `image`, which is an index in the whole search."""
        with store.searches.use(session.origin.search) as state:
            if image is None:
                ranked = state.ranked(session.id, fresh=fresh)
            else:
                ranked = state.ranked_image(image, session.id)
            marks = state.marks.labels(len(state.index.ids))
            marks = marks if len(marks) == len(ranked.ranking.score) else marks[ranked.members]
            return cls(state, ranked, marks, session.id, False)

    @property
    def ranking(self) -> Ranking:
        return self.ranked.ranking

    def top(
        self,
        limit: int | None = None,
        offset: int = 0,
        reviewed: bool | None = None,
        known: bool | None = None,
    ) -> list[int]:
        """List the images, most probable first. Among equals, those with evidence go by id."""
        ranking, marks, merit = self.ranking, self.marks, self.ranking.merit

        def has_evidence(some: Array) -> Array:
            return (ranking.presentations[some] > 0) | (marks[some] != UNMARKED)

        def is_wanted(some: Array) -> Array:
            is_marked, is_known = marks[some] != UNMARKED, ranking.given[some] != UNMARKED
            progress = ranking.progress(marks, some)
            wanted = has_evidence(some) | ((progress == Progress.UNSEEN) & self.holds_unseen)
            wanted &= progress != Progress.ABSENT
            wanted &= reviewed is None or is_marked == reviewed
            return wanted & (known is None or is_known == known)

        stop = len(marks) if limit is None else min(offset + limit, len(marks))
        found = first_of(ranking.order, is_wanted, stop + 1)
        if len(found) > stop > 0 and (last := merit[found[-1]]) == merit[found[-2]]:
            tied = np.flatnonzero(merit == last)  # the page ends among equals
            tied = np.setdiff1d(tied[has_evidence(tied)], found)
            found = np.concatenate([found, tied[is_wanted(tied)]])
        names = zip(has_evidence(found).tolist(), self.ids(found), strict=True)
        keys = [(False, name) if has else (True, "") for has, name in names]
        rows = sorted(zip((-merit[found]).tolist(), keys, range(len(found)), strict=True))
        return found[[place for *_, place in rows[offset:stop]]].tolist()

    def to_review(self, order: ReviewOrder, limit: int, taken: Sequence[int] = ()) -> Array:
        ranking, marks = self.ranking, self.marks
        return to_review(ranking, marks, order, limit, taken, with_unseen=self.holds_unseen)

    def in_whole(self, indices: Array) -> list[int]:
        return (indices if self.ranked.members is None else self.ranked.members[indices]).tolist()

    def ids(self, indices: Array) -> list[str]:
        return [self.state.index.ids[index] for index in self.in_whole(indices)]

    def indices(self, ids: Iterable[str]) -> dict[str, int]:
        """Look up those of the ids that are here."""
        current, members = self.state.index.current, self.ranked.members
        found = {key: index for key in ids if (index := current.get(key)) is not None}
        if members is None:
            return {key: index for key, index in found.items() if index < len(self.marks)}
        places = zip(
            found.items(), np.searchsorted(members, [*found.values()]).tolist(), strict=True
        )
        return {key: at for (key, index), at in places if index in members[at : at + 1]}

    def images(self, indices: Array | list[int]) -> Iterator[Image]:
        ranking, state = self.ranking, self.state
        for start in range(0, len(indices), _AT_ONCE):
            some = np.array(indices[start : start + _AT_ONCE])
            columns = [ranking.probability(some), ranking.score[some], ranking.first_score[some]]
            columns += [ranking.presentations[some], ranking.scored[some]]
            columns += [ranking.last_showing[some], self.marks[some], ranking.given[some]]
            rows = zip(self.in_whole(some), *(column.tolist() for column in columns), strict=True)
            for index, *figures, last, mark, given in rows:
                image_id, standing = state.index.ids[index], state.marks.deciding(index)
                is_searched = state.index.roles[index] == Role.SEARCHED
                source, _, box = Part.of(image_id) if is_searched else (None, 0, None)
                yield Image(
                    image_id.partition("@")[0]
                    if is_generated(image_id) and not self.is_shared
                    else image_id,
                    state.sessions[self.ranked.session_of[last]] if last >= 0 else "",
                    *figures,
                    label=CLASS_NAMES.get(given if mark == UNMARKED else mark),
                    reviewed=mark != UNMARKED,
                    known=given != UNMARKED,
                    mark_id=state.marks.latest_id(index),
                    disputed=state.marks.is_disputed(index),
                    source=source,
                    box=box,
                    points=standing.points if standing else (),
                    unsure=mark == UNSURE,
                    note=standing.note if standing else "",
                    marked_by=standing.person if standing else None,
                    marked_at=standing.at if standing else None,
                )

    def tally(self, *, assumes: bool = True) -> Tally:
        with self.state.lock:
            draws = self.state.draws()
        if (members := self.ranked.members) is not None:
            draws = draws.select(np.isin(draws.image, members))
            draws = draws._replace(image=np.searchsorted(members, draws.image))
        return tally_of(self.ranking, self.marks, draws, assumes=assumes)

    def review(self, whole: Tally, recall: float, *, is_indexing: bool = False) -> Review:
        """Count this view's images. Only the `whole` search can say when to stop."""
        stopping = stopping_for(whole, recall, is_indexing=is_indexing)
        return review(self.ranking, self.marks, self.tally() if self.session else whole, stopping)

    def skipped(self, limit: int, after: str = "") -> list[Skipped]:
        index = self.state.index
        rows = sorted((index.ids[each], why) for each, why in index.problems.copy().items())
        return [Skipped(*row) for row in rows if row[0] > after][:limit]


class Place(NamedTuple):
    """An image's search, and the session here that showed it."""

    search: str
    image_id: str  # not its index, which changes when a search is loaded again after a deletion
    digest: int
    session: Session | None  # at this station, the one asked for or the latest to show it

    def image(self, store: Store) -> Image:
        with store.searches.use(self.search) as state:
            index = state.index.resolve(self.image_id, self.digest)
            if self.session and len((view := View.of_session(store, self.session, index)).marks):
                return next(view.images([0]))
            is_new = index >= len(state.ranked().ranking.score)
            return next(View.of_search(store, self.search, fresh=is_new).images([index]))


def locate(
    store: Store, image_id: str, search: str, session: Session | None = None
) -> Place | None:
    """Find an image in a search by an id that it has or had. A `session` must have shown it."""
    if is_generated(image_id):
        named = None if search.startswith(OWN) else search
        image_id = (store.results.latest_showing(image_id, session, named) or (0, image_id))[1]
    with store.searches.use(search) as state:
        if (index := state.index.find(image_id)) is None:
            return None
        showed = state.sessions_showing(index)
        if not (showed or state.index.roles[index] or index in state.marks.standing):
            return None
        place = Place(search, *state.index.file(index)[:2], session)
    if session:
        return place if session.id in showed else None
    return place._replace(session=store.sessions.latest_of(showed))


def locate_shown(store: Store, image_id: str, session_id: str | None, served: str | None) -> Place:
    """Find an image in the named session, or else in the latest that showed it."""
    session = None if session_id is None else store.sessions.get(session_id)
    if not session and (latest := store.results.latest_showing(image_id)):
        session = store.sessions.by_key(latest[0])
    search = session.origin.search if session else served  # where it may have had another name
    if (place := search and locate(store, image_id, search, session)) and place.session:
        return place
    where = f"session {session.id}" if session else "any session"
    raise NotFoundError(
        f"image '{image_id}' has no result in {where}: check the id, or wait for its epoch to end"
    )
