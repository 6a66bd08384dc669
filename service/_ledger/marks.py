"""Reviewers' marks. They count in the order in which they reach the ledger, by no clock.

One that was held back, while its station could not reach the ledger, never overturns another
station's target: its reviewer could not have known of that find.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .items import Search, editing
from .link import Link

_BATCH = 500


class Mark(NamedTuple):
    number: int  # among its station's
    image_id: str
    is_target: int
    was_held: int = 0


def add(link: Link, search: Search, marks: Sequence[Mark]) -> None:
    """Those that have been counted already are passed over."""
    own, where = {"search": search.key, "station": search.station}, "WHERE key = :search"
    with link.transaction() as transaction:
        # This lock makes the numbers visible in their order, so that `since` misses none.
        ((number,),) = transaction.rows(f"SELECT n_marks FROM searches {where} {{lock}}", **own)
        mine = "WHERE search = :search AND station = :station"
        ((last,),) = transaction.rows(f"SELECT last_mark FROM stations {mine}", **own)
        if not (marks := [mark for mark in marks if mark.number > last]):
            return
        with editing(transaction, search, [mark.image_id for mark in marks], create=True) as items:
            for mark in marks:
                item, number = items[mark.image_id], number + 1
                if not (mark.was_held and item.mark and item.marked_at != search.station):
                    item.mark, item.marked_at = mark.is_target, search.station
                item.mark_number = number  # either way, so that its station learns the outcome
        transaction.rows(f"UPDATE searches SET n_marks = :n {where}", n=number, **own)
        transaction.rows(f"UPDATE stations SET last_mark = :n {mine}", n=marks[-1].number, **own)


def since(link: Link, search: Search, number: int) -> list[Mark]:
    """As they stand, numbered as in the search."""
    rows = link.rows(
        "SELECT mark_number, image_id, mark FROM items WHERE search = :search"
        f" AND mark_number > :number ORDER BY mark_number LIMIT {_BATCH}",
        search=search.key,
        number=number,
    )
    return [Mark(*row) for row in rows]
