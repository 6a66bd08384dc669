"""A search's images in order. No query reads many more rows than it returns."""

from collections.abc import Sequence
from typing import Literal

from .items import COLUMNS, Item, Kind, Search
from .link import Link

Order = Literal["top", "sample"]

_RANKED = "(presentations > 0 OR mark IS NOT NULL)"  # as its index has it
ORDERS: dict[Order, str] = {
    "top": f"{_RANKED} ORDER BY score DESC, image_id",
    "sample": "presentations > 0 ORDER BY draw",
}
_FROM = f"SELECT {COLUMNS} FROM items WHERE search = :search"
_ALL = 2**62


def some(link: Link, search: Search, ids: Sequence[str]) -> list[Item]:
    ids = [image_id for image_id in ids if "\0" not in image_id]  # no stored id has one
    rows = link.rows(f"{_FROM} AND image_id {{among}}", search=search.key, ids=ids)
    return [Item(*row) for row in rows]


def ranking(
    link: Link,
    search: Search,
    limit: int | None,
    offset: int = 0,
    reviewed: bool | None = None,
    known: bool | None = None,
) -> list[Item]:
    """Of those that have been shown or marked."""
    kinds = [] if known is False else [Kind.PLANTED, Kind.KNOWN]
    if known is not True:
        kinds += [] if reviewed is False else [Kind.FOUND, Kind.REJECTED]
        kinds += [] if reviewed is True else [Kind.OPEN, Kind.UNSEEN]
    return of_kinds(link, search, kinds, limit, offset, reviewed)


def of_kinds(
    link: Link,
    search: Search,
    kinds: Sequence[Kind],
    limit: int | None,
    offset: int = 0,
    reviewed: bool | None = None,
) -> list[Item]:
    marked = {None: "", True: "mark IS NOT NULL AND", False: "mark IS NULL AND"}[reviewed]
    parts = (
        f"SELECT * FROM ({_FROM} AND kind = '{kind}' AND {marked} {ORDERS['top']} LIMIT :stop)"
        f" AS of_{kind}"
        for kind in kinds
    )
    size, offset = _ALL if limit is None else limit, min(offset, _ALL - 1)
    rows = link.rows(
        f"{' UNION ALL '.join(parts)} ORDER BY score DESC, image_id LIMIT :size OFFSET :start",
        search=search.key,
        stop=size + offset,
        size=size,
        start=offset,
    )
    return [Item(*row) for row in rows]


def sample(link: Link, search: Search, limit: int) -> list[Item]:
    """The next unreviewed images in a random order that never changes."""
    sql = f"{_FROM} AND kind = '{Kind.OPEN}' AND {ORDERS['sample']} LIMIT :size"
    return [Item(*row) for row in link.rows(sql, search=search.key, size=limit)]


def in_doubt(link: Link, search: Search, even: float, limit: int, max_showings: int) -> list[Item]:
    """Nearest to the score of even odds first: the index is read outwards from there."""
    found = [
        Item(*row)
        for side in ("score >= :even ORDER BY score", "score < :even ORDER BY score DESC")
        for row in link.rows(
            f"{_FROM} AND kind = '{Kind.OPEN}' AND {_RANKED} AND presentations < :most"
            f" AND {side} LIMIT :size",
            search=search.key,
            even=even,
            most=max_showings,
            size=limit,
        )
    ]
    return sorted(found, key=lambda item: abs(item.score - even))[:limit]


def troubled(link: Link, search: Search, limit: int, after: str = "") -> list[Item]:
    rows = link.rows(
        f"{_FROM} AND problem IS NOT NULL AND image_id > :after ORDER BY image_id LIMIT :size",
        search=search.key,
        after=after.replace("\0", ""),
        size=limit,
    )
    return [Item(*row) for row in rows]
