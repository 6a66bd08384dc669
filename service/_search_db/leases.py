"""Leases images out, to be shown, reviewed or embedded, so that no work is done twice."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Literal, NamedTuple

from .connection import Connection

Purpose = Literal["show", "review", "embed"]
Turns = Mapping[str, int]  # by image id, how often it had been shown when it was leased

_WHERE = "WHERE search = :search AND purpose = :purpose"
_TAKE = """
INSERT INTO leases VALUES (:search, :purpose, :image_id, :holder, :turn, {now} + :seconds)
ON CONFLICT (search, purpose, image_id)
DO UPDATE SET holder = excluded.holder, turn = excluded.turn, until = excluded.until
"""


class Leases(NamedTuple):
    connection: Connection
    search: str
    purpose: Purpose

    def take(
        self,
        holder: str,
        seconds: float,
        choose: Callable[[Turns], Turns],
        *,
        keep: Collection[str] | None = None,
    ) -> list[str]:
        """Lease what `choose` picks, given what is held. Only one station chooses at a time.

        With `keep`, the holder's earlier leases end, except for those.
        """
        own = self._key | {"holder": holder}
        with self.connection.transaction() as database:
            database.rows("{take_turn}")
            database.rows(f"DELETE FROM leases {_WHERE} AND until < {{now}}", **own)
            rows = database.rows(f"SELECT image_id, holder, turn FROM leases {_WHERE}", **own)
            held = {name.decode(): turn for name, by, turn in rows if keep is None or by != holder}
            taken = dict(chosen := choose(held))
            if keep is not None:
                earlier = {name.decode() for name, by, _ in rows if by == holder}
                taken |= dict.fromkeys(earlier.intersection(keep), 0)
                database.rows(f"DELETE FROM leases {_WHERE} AND holder = :holder", **own)
            own |= {"seconds": seconds}
            database.each(
                _TAKE, [own | {"image_id": i.encode(), "turn": t} for i, t in taken.items()]
            )
        return list(chosen)

    def give_back(self, holder: str, ids: Iterable[str]) -> None:
        own = self._key | {"holder": holder}
        with self.connection.transaction() as database:
            database.rows("{take_turn}")
            sql = f"DELETE FROM leases {_WHERE} AND image_id = :image_id AND holder = :holder"
            database.each(sql, [own | {"image_id": each.encode()} for each in ids])

    def give_back_all(self, prefix: str) -> None:
        """End the leases of every holder whose name begins so."""
        sql = f"DELETE FROM leases {_WHERE} AND holder LIKE :pattern"
        with self.connection.transaction() as database:
            database.rows("{take_turn}")
            database.rows(sql, pattern=f"{prefix}%", **self._key)

    @property
    def _key(self) -> dict[str, object]:
        return {"search": self.search.encode(), "purpose": self.purpose}
