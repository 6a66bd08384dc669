"""Showings, and their fusion into each image's score. Adding one twice changes nothing."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...models import DEFAULT_RATE, Likeness, Look, fuse, learn_likeness
from .items import Item, Search, editing
from .link import Link, Transaction

_BATCH = 300
_SAMPLE = 1500  # images, from which the likeness of showings is learned
_SETTLED = 0.04

_ADD = """
INSERT INTO showings VALUES (
    :search, :image_id, :session, :seq, :turn, :score, :first_score, :separation, :label
)
ON CONFLICT (image_id, search, session, seq)
DO UPDATE SET score = excluded.score, separation = excluded.separation
"""
_NOTE = """
INSERT INTO sessions
VALUES (:id, :search, :person, :weight, :target_rate, :left_low, :left_high)
ON CONFLICT (id) DO UPDATE SET weight = excluded.weight,
    target_rate = excluded.target_rate, left_low = excluded.left_low, left_high = excluded.left_high
"""
_SHOWINGS = """
SELECT image_id, turn, session, (SELECT person FROM sessions WHERE id = session), score,
    first_score, separation, label
FROM showings WHERE search = :search AND image_id {among}
"""


class Showing(NamedTuple):
    image_id: str
    session: str
    seq: int
    score: float | None
    first_score: float | None
    separation: float
    label: int | None


class Sitting(NamedTuple):
    """What a session's own census says."""

    id: str
    person: str
    weight: float  # its showings, by the square of its separation
    target_rate: float
    left_low: float | None
    left_high: float | None


class _Row(NamedTuple):
    turn: int
    session: str
    person: str
    score: float | None
    first_score: float | None
    separation: float
    label: int | None


def add(
    link: Link, search: Search, sittings: Sequence[Sitting], showings: Sequence[Showing]
) -> list[str]:
    """Gives those of the folder's images that came with a class, and so are no longer searched."""
    own, ids = {"search": search.key}, [showing.image_id for showing in showings]
    with link.transaction() as transaction:
        transaction.each(_NOTE, [sitting._asdict() | own for sitting in sittings])
        if not showings:
            return []
        with editing(transaction, search, ids, create=True) as items:
            transaction.each(
                _ADD,
                [
                    showing._asdict() | own | {"turn": items[showing.image_id].presentations}
                    for showing in showings
                ],
            )
            _fuse(transaction, search, items)
    return [key for key, item in items.items() if item.listed and item.given is not None]


def remove(link: Link, search: Search, session: str) -> None:
    """The session's row goes last, so that an interrupted removal can be repeated."""
    some = f"SELECT image_id FROM showings WHERE session = :session LIMIT {_BATCH}"
    while ids := [row[0] for row in link.rows(some, session=session)]:
        with link.transaction() as transaction, editing(transaction, search, ids) as items:
            transaction.rows(
                "DELETE FROM showings WHERE search = :search AND image_id {among}"
                " AND session = :session",
                search=search.key,
                ids=ids,
                session=session,
            )
            _fuse(transaction, search, items)
    link.rows("DELETE FROM sessions WHERE id = :session", session=session)


def showings_of(link: Link, session: str, after: int) -> list[tuple[Any, ...]]:
    return link.rows(
        "SELECT seq, image_id, score, first_score, label FROM showings"
        f" WHERE session = :session AND seq > :after ORDER BY seq LIMIT {10 * _BATCH}",
        session=session,
        after=after,
    )


def weigh(link: Link, search: Search, every_s: float) -> None:
    """Learn how alike showings are, unless some station has done so within that time."""
    with link.transaction() as transaction:
        due = "key = :search AND weighed_at <= {now} - :every_s"
        values = {"search": search.key, "every_s": every_s}
        if not transaction.rows(f"SELECT 1 FROM searches WHERE {due} {{or_skip}}", **values):
            return
        transaction.rows(f"UPDATE searches SET weighed_at = {{now}} WHERE {due}", **values)
    with link.transaction() as transaction:
        sample = transaction.rows(
            "SELECT image_id, given, planted FROM items WHERE search = :search"
            f" AND presentations > 1 ORDER BY weighing, draw LIMIT {_SAMPLE}",
            search=search.key,
        )
        ids = [image_id for image_id, given, planted in sample if not (given or planted)]
        images = _showings(transaction, search, ids)
        before, rate = _likeness(transaction, search)[0], usual_rate(transaction, search)[0]
    likeness = learn_likeness(map(_looks, images.values()), rate)
    if max(abs(new - old) for new, old in zip(likeness, before, strict=True)) > _SETTLED:
        link.rows(
            "UPDATE searches SET same_person = :same_person, other_person = :other_person,"
            " weighing = weighing + 1 WHERE key = :search",
            search=search.key,
            **likeness._asdict(),
        )


def fuse_again(link: Link, search: Search) -> bool:
    """Some of the images that were fused before the last weighing. True if there were any."""
    with link.transaction() as transaction:
        rows = transaction.rows(
            "SELECT image_id FROM items WHERE search = :search AND presentations > 1"
            f" AND weighing < :weighing ORDER BY weighing, draw LIMIT {_BATCH} {{or_skip}}",
            search=search.key,
            weighing=_likeness(transaction, search)[1],
        )
        if rows:
            with editing(transaction, search, [row[0] for row in rows]) as items:
                _fuse(transaction, search, items)
    return bool(rows)


def usual_rate(
    transaction: Transaction, search: Search
) -> tuple[float, float | None, float | None]:
    """The sessions' target rate, and their range as multiples, each by how much it can tell."""
    sums = ", ".join(
        f"sum(weight * {name}) / sum(weight)" for name in ("target_rate", "left_low", "left_high")
    )
    ((rate, low, high),) = transaction.rows(
        f"SELECT {sums} FROM sessions WHERE search = :search AND weight > 0"
        " AND left_low IS NOT NULL",
        search=search.key,
    )
    return rate or DEFAULT_RATE, low, high


def _likeness(transaction: Transaction, search: Search) -> tuple[Likeness, int]:
    sql = "SELECT same_person, other_person, weighing FROM searches WHERE key = :search"
    ((same, other, weighing),) = transaction.rows(sql, search=search.key)
    return Likeness() if same is None else Likeness(same, other), weighing


def _showings(transaction: Transaction, search: Search, ids: list[str]) -> dict[str, list[_Row]]:
    found = defaultdict[str, list[_Row]](list)
    for image_id, *row in transaction.rows(_SHOWINGS, search=search.key, ids=ids):
        found[image_id].append(_Row(*row))
    for rows in found.values():
        rows.sort(key=lambda row: row.turn)
    return found


def _looks(rows: list[_Row]) -> list[Look]:
    return [Look(row.person, row.score, row.separation) for row in rows if row.score is not None]


def _fuse(transaction: Transaction, search: Search, items: dict[str, Item]) -> None:
    showings, (likeness, weighing) = (
        _showings(transaction, search, list(items)),
        _likeness(transaction, search),
    )
    for item in items.values():
        rows = showings[item.image_id]
        looks, labels = _looks(rows), [row.label for row in rows if row.label is not None]
        if len(rows) > item.presentations:
            item.block = None
        item.presentations, item.scored, item.weighing = len(rows), len(looks), weighing
        item.score, item.single = fuse(looks, likeness), looks[0].score if looks else 0.0
        item.first_score = sum(row.first_score or 0.0 for row in rows)
        item.session, item.given = rows[-1].session if rows else "", labels[-1] if labels else None
