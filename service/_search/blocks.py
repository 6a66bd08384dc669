"""Leases blocks of images to presenters, with planted targets among them."""

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...models import Array, Reason, arrange, choose_block, choose_planted, to_audit
from .._errors import ConflictError
from .._images.indexer import Indexer
from .._scoring.station import Station
from .._search_db.leases import Leases, Turns
from .._settings import SearchSettings
from .._store.facts import Kind, new_fact
from .advisor import Advisor
from .attention import Attention
from .pictures import SearchPictures
from .views import View

_APART_S = 0.5  # a target that comes sooner after another is often missed
_CALIBRATION_SHARE = 0.08
_CALIBRATION_SIZE = 100
_ROUNDS = 5  # of replacing images that cannot be shown
_SLOW_S = 1.0  # if a block's pictures take so long, the next one's are made while it runs
_REMEMBERED = 256  # blocks


@dataclass(frozen=True)
class Slide:
    image_id: str
    planted: bool


@dataclass(frozen=True)
class Block:
    """Images to show in one run. With no items, there is nothing to show just now."""

    id: str
    items: list[Slide]
    rate_hz: float  # planted targets are spaced for this rate, or a lower one
    expires_in_s: float  # what has no result by then returns to the pool
    purpose: Literal["calibration", "search", "second look"]
    needs_break: bool  # the responses to planted targets have been falling
    session_id: str | None  # that was open when it was leased


class Blocks:
    def __init__(
        self,
        station: Station,
        leases: Leases,
        indexer: Indexer,
        pictures: SearchPictures,
        advisor: Advisor,
        terms: SearchSettings,
        station_id: str,
    ) -> None:
        self._station, self._leases, self._indexer = station, leases, indexer
        self._pictures, self._terms, self._station_id = pictures, terms, station_id
        self._advisor, self._attention = advisor, Attention(station)
        self._random = np.random.default_rng(terms.seed)
        self._leased: dict[str, tuple[Block, str | None]] = {}  # with whom it was for

    def lease(self, size: int | None, rate_hz: float | None, rest_s: float | None = None) -> Block:
        """Lease the next block. `size` counts planted targets too, and `rest_s` is the last's."""
        terms, block_id = self._terms, self._station_id + secrets.token_hex(6)
        active, subject = self._station.epoch_scorer.active, self._station.subject
        for folder in self._indexer.folders.searched().values():
            if not folder.is_dir():
                raise ConflictError(f"the folder {folder} has gone: put it back")
        if self._indexer.folders.images and (prefixes := self._indexer.folders_elsewhere()):
            raise ConflictError(
                f"another station has added the folder '{prefixes[0][:-1]}' to this search: serve "
                "it once here too, with --images"
            )
        store, name = self._station.store, self._leases.search
        view, is_audit = (
            View.of_search(store, name),
            self._advisor.reasons.get(name) is Reason.AUDIT,
        )
        if is_audit and not view.ranking.audit:
            store.facts.add([new_fact(Kind.AUDIT, {}, search=name)])
            view = View.of_search(store, name, fresh=True)
        known = view.ids(choose_planted(view.ranking, size or terms.block_size, self._random))
        is_calibration = bool(known) and self._attention.needs_calibration()
        is_practice = is_calibration and not view.ranking.pixels  # or its images are worth a block
        size = size or (_CALIBRATION_SIZE if is_practice else terms.block_size)
        rate_hz = rate_hz or terms.rate_hz
        self._advisor.note_block(rate_hz, rest_s)
        share = max(terms.planted_share, _CALIBRATION_SHARE * is_calibration) * bool(known)
        gap, seconds = math.floor(_APART_S * rate_hz) + 1, 2 * size / rate_hz + terms.lease_s
        n_planted = min(int(share * size + self._random.random()), size // (2 * gap))
        choose = to_audit if is_audit else choose_block
        analyst, began_s = self._advisor.analyst(view), time.monotonic()

        def next_images(count: int, taken: list[int]) -> Array:
            return choose(view.ranking, view.marks, analyst, count, taken)

        ids = self._take(view, next_images, block_id, size - n_planted, seconds)
        is_slow, leased = time.monotonic() - began_s > _SLOW_S, [*ids.values()]
        probes = [key for key, index in ids.items() if view.ranking.is_probe[index]]
        ids = {key: index for key, index in ids.items() if key not in probes}
        n_planted = min(n_planted, math.ceil(share * len(ids)))
        planted = (self._pictures.showable(known[:n_planted]) * n_planted)[:n_planted]
        planted = [*probes, *planted][: len(ids) // gap]
        if crowded_out := set(probes) - set(planted):
            self._leases.give_back(block_id, crowded_out)
        self._random.shuffle(planted)
        indices = np.array([*ids.values()], int)
        places, names = (
            arrange(view.ranking.merit[indices], len(planted), gap, self._random),
            [*ids],
        )
        slides = [Slide(planted.pop() if n is None else names[n], n is None) for n in places]
        purpose = "second look" if view.ranking.scored[indices].all() else "search"
        purpose = "calibration" if is_calibration else purpose
        needs_break, session_id = self._attention.needs_break(), active and active.session.id
        block = Block(block_id, slides, rate_hz, seconds, purpose, needs_break, session_id)
        self._leased = dict([*self._leased.items(), (block_id, (block, subject))][-_REMEMBERED:])
        if is_slow:
            self._pictures.expect(view.ids(next_images(size, leased)))
        return block

    def needs(self) -> tuple[bool, bool]:
        """Tell whether the analyst needs practice, if there are targets for it, and a break."""
        return self._attention.needs_calibration(), self._attention.needs_break()

    def give_back(self, block_id: str, n_shown: int) -> None:
        """Return the rest of a block. Those shown stay leased until their results come."""
        if block_id in self._leased:
            slides = self._leased[block_id][0].items[n_shown:]
            self._leases.give_back(block_id, [slide.image_id for slide in slides])

    def check(self, block_id: str) -> None:
        """Refuse a block that is not for this search and the person who is now named."""
        if block_id not in self._leased:
            raise ConflictError("that block is from before the daemon last started: lease another")
        if self._leased[block_id][1] != self._station.subject:
            raise ConflictError("that block was leased for another analyst: lease another")

    def _take(
        self,
        view: View,
        chooser: Callable[[int, list[int]], Array],
        block_id: str,
        size: int,
        seconds: float,
    ) -> dict[str, int]:
        """Lease images that can be shown, and give their indices by id."""
        shown, passed = view.ranking.presentations, list[int]()

        def choose(held: Turns) -> Turns:
            # A lease has done its work once the ranking has the showing that it was for.
            taken = [i for key, i in view.indices(held).items() if shown[i] <= held[key]]
            some = chooser(size - len(found), taken + passed)
            passed.extend(some.tolist())
            return dict(zip(view.ids(some), shown[some].tolist(), strict=True))

        found: dict[str, int] = {}
        for _ in range(_ROUNDS):
            leased = self._leases.take(block_id, seconds, choose)
            indices = dict(zip(leased, passed[len(passed) - len(leased) :], strict=True))
            found |= {key: indices[key] for key in self._pictures.showable(leased)}
            if not (unshowable := indices.keys() - found.keys()):
                break
            self._leases.give_back(block_id, unshowable)
        return found
