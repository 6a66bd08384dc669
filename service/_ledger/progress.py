"""How far a search has come, from its tallies."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ...models import Calibration, Tally
from .._review import Review, review_from
from .evidence import usual_rate
from .items import BANDS, Kind, Search
from .link import Link, Transaction

_SEARCHED = (Kind.OPEN, Kind.FOUND, Kind.REJECTED)
_SAMPLED = """
SELECT count(*) FROM items WHERE search = :search AND kind = :kind AND presentations > 0
    AND score < :cut AND draw < (
        SELECT draw FROM items WHERE search = :search AND kind = 'open' AND presentations > 0
        ORDER BY draw LIMIT 1
    )
"""


class Band(NamedTuple):
    kind: str
    score: float
    n_images: int
    n_scored: int  # showings


class Standing(NamedTuple):
    bands: list[Band]
    calibration: Calibration  # with the target rate among the search's images
    left_range: tuple[float | None, float | None]

    def count(self, *kinds: Kind, up_to: float = float("inf")) -> int:
        return sum(b.n_images for b in self.bands if b.kind in kinds and b.score <= up_to)


def standing(link: Link, search: Search) -> Standing:
    with link.transaction() as transaction:
        return _standing(transaction, search)


def review(link: Link, search: Search, recall: float, now: Standing | None = None) -> Review:
    """The ranking is cut above the band of its best unreviewed image."""
    with link.transaction() as transaction:
        now = now or _standing(transaction, search)
        unreviewed = [band for band in now.bands if band.kind == Kind.OPEN]
        depth = max((band.score for band in unreviewed), default=-1e9)
        values = {"search": search.key, "cut": depth + 0.5 / BANDS}
        targets, others = (
            transaction.rows(_SAMPLED, kind=kind.value, **values)[0][0] for kind in _SEARCHED[1:]
        )
    tally = Tally(
        unreviewed=now.count(Kind.OPEN),
        found=now.count(Kind.FOUND),
        found_below=now.count(Kind.FOUND, up_to=depth),
        reviewed_below=now.count(Kind.FOUND, Kind.REJECTED, up_to=depth),
        planted=now.count(Kind.PLANTED),
        planted_below=now.count(Kind.PLANTED, up_to=depth),
        sampled_below=targets + others,
        sampled_targets_below=targets,
    )
    n_unseen, probability = now.count(Kind.UNSEEN), now.calibration.probability
    chances = [(band.n_images, probability(band.score)) for band in unreviewed]
    n_known = now.count(Kind.PLANTED, Kind.KNOWN)
    sizes = now.count(*_SEARCHED) + n_unseen + n_known, n_known, now.count(*_SEARCHED[1:])
    chances.append((n_unseen, now.calibration.target_rate))
    return review_from(sizes, tally, chances, now.left_range, recall, n_unseen)


def _standing(transaction: Transaction, search: Search) -> Standing:
    rows = transaction.rows(
        "SELECT kind, band, sum(n_images), sum(n_scored) FROM tallies WHERE search = :search"
        " GROUP BY kind, band HAVING sum(n_images) > 0",
        search=search.key,
    )
    bands = [Band(kind, band / BANDS, int(n), int(scored)) for kind, band, n, scored in rows]
    rate, low, high = usual_rate(transaction, search)
    searched = [band for band in bands if band.kind in _SEARCHED and band.n_scored]
    calibration = Calibration(target_rate=rate)
    for _ in range(3 * bool(searched)):
        calibration = replace(
            calibration, target_rate=min(rate / _enrichment(searched, calibration), 0.5)
        )
    return Standing(bands, calibration, (low, high))


def _enrichment(bands: Iterable[Band], calibration: Calibration) -> float:
    """Sessions count showings, and likely targets are shown more often than other images."""
    n_images = n_scored = among_images = among_showings = 0.0
    for kind, score, images, scored in bands:
        chance = calibration.probability(score) if kind == Kind.OPEN else kind == Kind.FOUND
        n_images, among_images = n_images + images, among_images + images * chance
        n_scored, among_showings = n_scored + scored, among_showings + scored * chance
    return (among_showings / n_scored + 1e-9) / (among_images / n_images + 1e-9)
