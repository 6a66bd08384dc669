"""Numbers a search's images densely, and follows each through moves by its content."""

import hashlib
from array import array
from typing import NamedTuple

import numpy as np

from ...models import Array, Images, Role
from .._records import is_generated

_NO_ORDERS = np.zeros((2, 0), int)


class File(NamedTuple):
    """What a station found in a folder."""

    image_id: str
    digest: int  # of its content; 0 if that is not known
    size: int
    role: int
    problem: str | None = None  # why it cannot be shown
    was: str | None = None  # the id that it had before it was moved


class ImageIndex:
    def __init__(self) -> None:
        self.ids: list[str] = []
        self.digests, self.sizes, self.roles = array("q"), array("q"), array("b")
        self._generated = array("b")
        self.problems: dict[int, str] = {}
        self.current: dict[str, int] = {}
        self._former: dict[tuple[str, int], int] = {}  # by an id and content that it once had
        self._draws, self._orders = array("d"), _NO_ORDERS
        self.n_updates = 0

    def look_up(self, image_id: str, digest: int) -> int | None:
        """Give the index of the image that had this id and content, if there is one."""
        index = self.current.get(image_id)
        if index is not None and self._may_be(index, digest):
            return index
        return self._former.get((image_id, digest))

    def resolve(self, image_id: str, digest: int = 0) -> int:
        """Look an image up, adding it if it is new."""
        if (index := self.look_up(image_id, digest)) is not None:
            return index
        new = self._add(image_id, digest)
        if image_id not in self.current:
            self.current[image_id] = new
        else:
            self._retire(new)
        return new

    def find(self, image_id: str) -> int | None:
        """Give the index of the image that has this id, or had it before it was moved."""
        return self.current.get(image_id, self._former.get((image_id, 0)))

    def update(self, file: File) -> None:
        (image_id, digest), self.n_updates = file[:2], self.n_updates + 1
        there, former = self.current.get(image_id), self._former.get((image_id, digest))
        if file.was is not None:
            index = self.resolve(file.was, digest)
        elif there is not None and self._may_be(there, digest):
            index = there
        elif former is not None and not (digest or file.problem):
            return  # word of a place that it has since left
        elif former is not None and self.roles[former] == Role.REPLACED:
            index = former
        else:
            index = self._add(image_id, digest)
        if there not in (None, index):
            self._retire(there)
        if (old_id := self.ids[index]) != image_id and self.current.get(old_id) == index:
            del self.current[old_id]
            self._former[old_id, digest] = self._former[old_id, 0] = index
        self.ids[index], self.current[image_id], self.roles[index] = image_id, index, file.role
        if digest:
            self.digests[index], self.sizes[index] = digest, file.size
        self.problems.pop(index, None)
        if file.problem:
            self.problems[index] = file.problem

    def file(self, index: int) -> File:
        facts = self.digests[index], self.sizes[index], self.roles[index], self.problems.get(index)
        return File(self.ids[index], *facts)

    def place(self, image_id: str, draw: float) -> None:
        """Set where an image comes in the random order, from 0 to 1."""
        self._draws[self.resolve(image_id)], self._orders = draw, _NO_ORDERS

    def arrays(self, members: Array | None = None) -> Images:
        """Give all the images, or only those indices, as a ranking needs them."""
        if members is not None:
            orders = np.argsort(_keys(np.frombuffer(self._draws)[members]), kind="stable")
            role = np.frombuffer(self.roles, np.int8)[members]
            generated = np.frombuffer(self._generated, bool)[members]
            return Images(role, np.isin(members, list(self.problems)), generated, *orders)
        if (n_sorted := self._orders.shape[1]) < len(self.ids):
            # Sorting what is nearly in order is quick.
            orders = np.hstack([self._orders, np.tile(np.arange(n_sorted, len(self.ids)), (2, 1))])
            keys = np.take_along_axis(_keys(np.array(self._draws)), orders, 1)
            self._orders = np.take_along_axis(orders, np.argsort(keys, kind="stable"), 1)
        has_problem = np.zeros(len(self.ids), bool)
        has_problem[list(self.problems)] = True
        generated = np.array(self._generated, bool)
        return Images(np.array(self.roles), has_problem, generated, *self._orders)

    def _may_be(self, index: int, digest: int) -> bool:
        return not digest or self.digests[index] in (0, digest)

    def _add(self, image_id: str, digest: int) -> int:
        # By its first id, so that every station has the same random order.
        draw = int.from_bytes(hashlib.blake2b(image_id.encode(), digest_size=6).digest()) / 2**48
        self.ids.append(image_id)
        self.digests.append(digest)
        self.sizes.append(0)
        self.roles.append(Role.SHOWN)
        self._draws.append(draw)
        self._generated.append(is_generated(image_id))
        return len(self.ids) - 1

    def _retire(self, index: int) -> None:
        self._former[self.ids[index], self.digests[index]] = index
        self.roles[index] = Role.REPLACED
        self.problems.pop(index, None)


def _keys(draws: Array) -> Array:
    """Give the keys of two independent orders: a draw, and its later digits."""
    return np.stack([draws, draws * 2**20 % 1])
