"""A search's images, and the one way to change them, which keeps the tallies true."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import NamedTuple

from ...models import worth_of_another_look
from .._records import GENERATED
from .link import Transaction

BANDS = 10  # to a unit of score
_DRAWS = 2**52


class Kind(StrEnum):
    UNSEEN = "unseen"  # no showing of it has been scored
    OPEN = "open"  # shown, and not reviewed
    FOUND = "found"
    REJECTED = "rejected"
    PLANTED = "planted"  # a known target that has been scored
    KNOWN = "known"  # any other image whose class came with it
    SKIPPED = "skipped"


class Search(NamedTuple):
    """As one station sees it."""

    key: int
    name: str
    station: str


@dataclass
class Item:
    image_id: str
    draw: int  # its place in a random order
    listed: int  # it is in the folder
    planted: int
    problem: str | None  # why it cannot be shown
    session: str  # the latest to show it
    score: float  # fused over its showings
    first_score: float  # the sum as published
    single: float  # of its first showing alone
    presentations: int
    scored: int
    weighing: int  # of the search, when it was fused
    given: int | None  # the class that came with it
    mark: int | None
    mark_number: int | None
    marked_at: str | None  # the station
    block: str | None  # while it is leased
    kind: str  # this and the next follow from the others
    worth: float | None  # of showing it now

    @property
    def is_known(self) -> bool:
        return bool(self.planted) or self.given is not None

    @property
    def label(self) -> int | None:
        return next((c for c in (self.mark, self.given) if c is not None), self.planted or None)

    def settle(self) -> None:
        if self.problem and not self.scored and self.mark is None:
            self.kind = Kind.SKIPPED.value
        elif self.is_known:
            self.kind = (Kind.PLANTED if self.label and self.scored else Kind.KNOWN).value
        elif self.mark is not None:
            self.kind = (Kind.FOUND if self.mark else Kind.REJECTED).value
        else:
            # One that is in no folder may never be shown again, so it must be left to review.
            is_open = self.scored or (self.presentations and not self.listed)
            self.kind = (Kind.OPEN if is_open else Kind.UNSEEN).value
        self.worth = None
        if self.problem or (self.image_id.startswith(GENERATED) and not self.listed):
            return
        if self.kind == Kind.UNSEEN:
            self.worth = 1 + self.draw / _DRAWS  # before all others, and in a random order
        elif self.kind == Kind.OPEN:
            self.worth = worth_of_another_look(self.score, self.scored)


_NAMES = [field.name for field in fields(Item)]
COLUMNS = ", ".join(_NAMES)
_KEY = "search = :search AND image_id = :image_id"
_UPDATE = f"UPDATE items SET {', '.join(f'{name} = :{name}' for name in _NAMES[2:])} WHERE {_KEY}"
_TALLY = """
INSERT INTO tallies VALUES (:search, :station, :kind, :band, :n_images, :n_scored)
ON CONFLICT (search, station, kind, band) DO UPDATE SET
    n_images = tallies.n_images + excluded.n_images, n_scored = tallies.n_scored + excluded.n_scored
"""


@contextmanager
def editing(
    transaction: Transaction, search: Search, ids: Iterable[str], *, create: bool = False
) -> Iterator[dict[str, Item]]:
    """The items, locked. One that has no reason left to exist is deleted afterwards."""
    ids = sorted(set(ids))
    sql = f"SELECT {COLUMNS} FROM items WHERE search = :search AND image_id {{among}}"
    if create:
        there = {row[0] for row in transaction.rows(sql, search=search.key, ids=ids)}
        transaction.each(
            "INSERT INTO items (search, image_id, draw) VALUES (:search, :image_id, :draw)"
            " ON CONFLICT DO NOTHING",
            [
                {"search": search.key, "image_id": image_id, "draw": secrets.randbelow(_DRAWS)}
                for image_id in ids
                if image_id not in there
            ],
        )
    rows = transaction.rows(f"{sql} ORDER BY image_id {{lock}}", search=search.key, ids=ids)
    before = [Item(*row) for row in rows]
    items = {item.image_id: replace(item) for item in before}
    yield items
    changed, gone, tallies = [], [], defaultdict[tuple[str, int], list[int]](lambda: [0, 0])
    for old in before:
        (new := items[old.image_id]).settle()
        is_kept = new.listed or new.planted or new.presentations or new.mark is not None
        if new == old and is_kept:
            continue
        (changed if is_kept else gone).append(vars(new) | {"search": search.key})
        for item, sign in ((old, -(old.kind != "new")), (new, int(bool(is_kept)))):
            score = item.single if item.kind == Kind.PLANTED else item.score
            tally = tallies[item.kind, round(BANDS * score)]
            tally[:] = tally[0] + sign, tally[1] + sign * item.scored
    transaction.each(_UPDATE, changed)
    transaction.each(f"DELETE FROM items WHERE {_KEY}", gone)
    own = {"search": search.key, "station": search.station}
    transaction.each(
        _TALLY,
        [
            own | {"kind": kind, "band": band, "n_images": n_images, "n_scored": n_scored}
            for (kind, band), (n_images, n_scored) in tallies.items()
            if n_images or n_scored
        ],
    )
