"""One score from an image's showings, which are neither equally good nor independent.

Showing j has the log-likelihood ratio s = d z - d^2 / 2, where d separates that person's classes
and z is a standard normal, moved by d for a target. What makes an image stand out does so again,
so the z of two showings correlate.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from .._calibration import DEFAULT_RATE, Calibration

MOST_SHOWINGS = 4
_PRIOR_PAIRS = 30.0
_PAIRED = 4  # of an image's showings, so that no image counts for too much


class Look(NamedTuple):
    person: str
    score: float
    separation: float


class Likeness(NamedTuple):
    """The correlation of two showings' noise. It starts from a guess, and is learned."""

    same_person: float = 0.3
    other_person: float = 0.1

    def between(self, one: Look, other: Look) -> float:
        return self.same_person if one.person == other.person else self.other_person


def fuse(looks: Sequence[Look], likeness: Likeness) -> float:
    """The log-likelihood ratio of the scores' sum. A weak person's scores are small already."""
    by_person: dict[str, float] = {}
    for look in looks:
        by_person[look.person] = by_person.get(look.person, 0.0) + look.separation
    alone = sum(look.separation**2 for look in looks)
    within = sum(total**2 for total in by_person.values())
    variance = alone + likeness.same_person * (within - alone)
    variance += likeness.other_person * (sum(by_person.values()) ** 2 - within)
    return sum(look.score for look in looks) * (alone / variance if variance else 1.0)


def learn_likeness(images: Iterable[Sequence[Look]], rate: float) -> Likeness:
    """From showings in their order, by regressing the later on the earlier.

    That holds even though images are shown again because of their earlier scores.
    """
    guess, probability = Likeness(), Calibration(target_rate=rate).probability
    products, squares = [_PRIOR_PAIRS * each for each in guess], [_PRIOR_PAIRS] * 2
    for looks in images:
        for pair in combinations([look for look in looks if look.separation > 0][:_PAIRED], 2):
            chance = probability(pair[0].score)
            earlier, later = (score / d + (0.5 - chance) * d for _, score, d in pair)
            which = pair[0].person != pair[1].person
            products[which] += earlier * later
            squares[which] += earlier**2
    return Likeness(*(min(max(p / s, 0.0), 1.0) for p, s in zip(products, squares, strict=True)))


def worth_of_another_look(score: float, n_scored: int) -> float | None:
    """Its doubt, by how much of a further showing would be news. None once it has had enough."""
    if n_scored >= MOST_SHOWINGS:
        return None
    before, after = (n / (1 + Likeness().same_person * (n - 1)) for n in (n_scored, n_scored + 1))
    odds = math.exp(-abs(score + math.log(DEFAULT_RATE / (1 - DEFAULT_RATE))))
    return (after - before) * odds / (1 + odds) ** 2
