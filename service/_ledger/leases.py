"""Handing images out, to be shown or reviewed, so that no two people are given the same."""

from collections.abc import Mapping, Sequence

from .items import COLUMNS, Item, Kind, Search, editing
from .link import Link, Transaction
from .reading import ORDERS, Order

_CLAIM_S = 30.0


def lease(link: Link, search: Search, block: str, size: int, seconds: float) -> list[Item]:
    """Unseen images first, then those that another look would help most."""
    with link.transaction() as transaction:
        _release(transaction, search, "leased_until < {now}")
        rows = transaction.rows(
            f"SELECT {COLUMNS} FROM items WHERE search = :search AND worth IS NOT NULL"
            " AND block IS NULL ORDER BY worth DESC LIMIT :size {or_skip}",
            search=search.key,
            size=size,
        )
        transaction.rows(
            "UPDATE items SET block = :block, place = NULL, leased_until = {now} + :seconds"
            " WHERE search = :search AND image_id {among}",
            search=search.key,
            block=block,
            seconds=seconds,
            ids=[row[0] for row in rows],
        )
    return [Item(*row) for row in rows]


def arrange(link: Link, search: Search, block: str, places: Mapping[str, int]) -> None:
    own = {"search": search.key, "block": block}
    with link.transaction() as transaction:
        transaction.each(
            "UPDATE items SET place = :place WHERE search = :search AND image_id = :image_id"
            " AND coalesce(block, '') = :block",  # in a form that the index of leases does not fit
            [own | {"image_id": key, "place": places[key]} for key in sorted(places)],
        )


def give_back(link: Link, search: Search, block: str, n_shown: int) -> None:
    """Those that were shown stay leased, until their scores come."""
    with link.transaction() as transaction:
        which = "block = :block AND coalesce(place, :n_shown) >= :n_shown"
        _release(transaction, search, which, block=block, n_shown=n_shown)


def give_back_all(link: Link, search: Search) -> None:
    """Of this station, whose blocks' ids begin with its own."""
    with link.transaction() as transaction:
        _release(transaction, search, "block LIKE :own", own=f"{search.station}%")


def planted(link: Link, search: Search) -> list[Item]:
    sql = f"SELECT {COLUMNS} FROM items WHERE search = :search AND planted = 1"
    return [Item(*row) for row in link.rows(sql, search=search.key)]


def claim(
    link: Link, search: Search, reviewer: str, order: Order, limit: int, keep: Sequence[str]
) -> list[Item]:
    """The next to review that nobody else has. They replace this reviewer's, except for `keep`."""
    own = {"search": search.key, "reviewer": reviewer}
    with link.transaction() as transaction:
        rows = transaction.rows(
            f"SELECT {COLUMNS} FROM items WHERE search = :search AND kind = '{Kind.OPEN}'"
            " AND (coalesce(reviewer, :reviewer) = :reviewer OR claimed_until < {now})"
            f" AND {ORDERS[order]} LIMIT :size {{or_skip}}",
            size=limit,
            **own,
        )
        sql = "SELECT image_id FROM items WHERE search = :search AND reviewer = :reviewer {or_skip}"
        held = {row[0] for row in transaction.rows(sql, **own)}
        kept = {row[0] for row in rows} | (held & set(keep))
        for ids, holder in ((held - kept, "NULL"), (kept, ":reviewer")):
            transaction.rows(
                f"UPDATE items SET reviewer = {holder}, claimed_until = {{now}} + {_CLAIM_S}"
                " WHERE search = :search AND image_id {among}",
                ids=list(ids),
                **own,
            )
    return [Item(*row) for row in rows]


def list_images(
    link: Link, search: Search, problems: Mapping[str, str | None], *, are_planted: bool
) -> None:
    """They are in the folder. Each has the reason why it cannot be shown, if there is one."""
    with (
        link.transaction() as transaction,
        editing(transaction, search, problems, create=True) as items,
    ):
        for item in items.values():
            item.planted, item.listed = int(are_planted), int(not are_planted)
            item.problem = problems[item.image_id]
            item.block = None if item.problem else item.block


def _release(transaction: Transaction, search: Search, which: str, **values: object) -> None:
    leased = "SELECT image_id FROM items WHERE search = :search AND block IS NOT NULL"
    if rows := transaction.rows(f"{leased} AND {which} {{or_skip}}", search=search.key, **values):
        sql = "UPDATE items SET block = NULL WHERE search = :search AND image_id {among}"
        transaction.rows(sql, search=search.key, ids=[row[0] for row in rows])
