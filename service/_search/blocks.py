"""Choosing what to show next, for any presenter."""

import logging
import math
import random
import uuid
from dataclasses import dataclass
from typing import Literal

from .._errors import ConflictError, PictureError
from .._ledger import leases
from .._ledger.items import Item, Search
from .._ledger.link import Link
from .._settings import SearchSettings
from .coach import Coach
from .folders import Folders
from .pictures import SHOWN_PIXELS, VANISHED, Pictures

log = logging.getLogger(__name__)

_APART_S = 0.5  # a target that comes sooner after another is often missed
_CALIBRATION_SHARE = 0.08
_CALIBRATION_SIZE = 100
_ROUNDS = 5  # of replacing images that cannot be shown
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Slide:
    image_id: str
    planted: bool


@dataclass(frozen=True)
class Block:
    """With no items, there is nothing to show just now."""

    id: str
    items: list[Slide]
    rate_hz: float  # planted targets are spaced for this rate, or a lower one
    expires_in_s: float  # what has no result by then returns to the pool
    purpose: Literal["calibration", "search", "second look"]
    needs_break: bool  # the responses to planted targets have been falling


class Blocks:
    def __init__(
        self, link: Link, folders: Folders, pictures: Pictures, coach: Coach, terms: SearchSettings
    ) -> None:
        self._link, self._folders, self._pictures = link, folders, pictures
        self._coach, self._terms, self._random = coach, terms, random.Random()

    def lease(self, search: Search, size: int | None, rate_hz: float | None) -> Block:
        """`size` counts the planted targets too."""
        terms, block = self._terms, f"{search.station}{uuid.uuid4().hex[:12]}"
        if (folder := self._folders.images) and not folder.is_dir():
            raise ConflictError(f"the folder {folder} has gone: put it back")
        known = [item for item in leases.planted(self._link, search) if not item.problem]
        is_calibration = bool(known) and self._coach.needs_calibration()
        size = size or (_CALIBRATION_SIZE if is_calibration else terms.block_size)
        rate_hz = rate_hz or terms.rate_hz
        share = max(terms.planted_share, _CALIBRATION_SHARE * is_calibration) * bool(known)
        gap, seconds = math.floor(_APART_S * rate_hz) + 1, 2 * size / rate_hz + terms.lease_s
        n_planted = min(int(share * size + self._random.random()), size // (2 * gap))
        images = self._images(search, block, size - n_planted, seconds)
        n_planted = min(n_planted, math.ceil(share * len(images)), len(images) // gap)
        slides = self._mixed(images, self._planted(search, known, n_planted), gap)
        places = {slide.image_id: n for n, slide in enumerate(slides) if not slide.planted}
        leases.arrange(self._link, search, block, places)
        purpose = "search" if any(not image.scored for image in images) else "second look"
        purpose = "calibration" if is_calibration else purpose
        return Block(block, slides, rate_hz, seconds, purpose, self._coach.needs_break())

    def _images(self, search: Search, block: str, size: int, seconds: float) -> list[Item]:
        images: list[Item] = []
        for _ in range(_ROUNDS):
            leased = leases.lease(self._link, search, block, size - len(images), seconds)
            images += (sound := self._sound(search, leased))
            if len(sound) == len(leased):
                break
        return images

    def _planted(self, search: Search, known: list[Item], count: int) -> list[Item]:
        """The least shown, as only a first showing vouches for the recall."""
        self._random.shuffle(known)
        known.sort(key=lambda item: item.presentations)
        sound = self._sound(search, known[:count])
        return (sound * count)[:count]

    def _sound(self, search: Search, items: list[Item]) -> list[Item]:
        """Making each one's copy shows whether it can be shown, and has it ready."""
        problems = {}
        for item in items if self._folders.images else ():  # or else the presenter has its own
            try:
                if (path := self._folders.file_of(item.image_id)) is None:
                    raise PictureError(VANISHED)
                self._pictures.scaled(path, SHOWN_PIXELS)
            except PictureError as error:
                problems[item.image_id] = str(error)
                log.warning("skipping %s: %s", item.image_id, error)
        if problems:
            leases.list_images(self._link, search, problems, are_planted=bool(items[0].planted))
        return [item for item in items if item.image_id not in problems]

    def _mixed(self, images: list[Item], planted: list[Item], gap: int) -> list[Slide]:
        """Likely targets lie as far apart as they can. Planted ones come at no regular beat."""
        likeliest = sorted(images, key=lambda image: -image.score)
        spread = sorted(range(len(images)), key=lambda rank: (rank * _GOLDEN + 0.5) % 1)
        slides = [Slide(likeliest[rank].image_id, planted=False) for rank in spread]
        slack = len(slides) - (gap - 1) * len(planted)
        offsets = sorted(self._random.randint(0, slack) for _ in planted)
        for number, (item, offset) in enumerate(zip(planted, offsets, strict=True), start=1):
            slides.insert(offset + number * gap - 1, Slide(item.image_id, planted=True))
        return slides
