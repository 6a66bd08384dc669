"""Choosing a method's parameters by cross-validation."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._metrics import auc
from .._parallel import spread
from .._types import Array
from .rules import Pool

N_FOLDS = 10
Candidate = TypeVar("Candidate")


def contiguous_folds(is_target: Array, n_folds: int = N_FOLDS) -> list[Array]:
    """A mask for each stretch of time, with the targets shared out evenly.

    Neighbouring epochs overlap, so shuffled folds would be tested on what they were trained on.
    """
    rarer = np.flatnonzero(is_target if is_target.mean() <= 0.5 else ~is_target)
    starts = [part[0] for part in np.array_split(rarer, min(n_folds, len(rarer)))[1:]]
    fold = np.searchsorted(starts, np.arange(len(is_target)), "right")
    return [fold == number for number in range(len(starts) + 1)]


def search(
    pool: Pool, candidates: Sequence[Candidate], scores_of: Callable[[Pool, Array], Array]
) -> tuple[Candidate, Array]:
    """The candidate with the best mean AUC over the folds, and its held-out scores.

    `scores_of(training, epochs)` gives (n_candidates, n_epochs), so that candidates can share work.
    """
    folds = contiguous_folds(pool.is_target)
    by_fold = list(
        spread(lambda held: scores_of(pool.part(~held), pool.epochs[held]), folds, "Folds")
    )
    aucs = [
        [auc(pool.is_target[held], row) for row in scores]
        for held, scores in zip(folds, by_fold, strict=True)
    ]
    best = int(np.nansum(aucs, axis=0).argmax())
    return candidates[best], np.concatenate([scores[best] for scores in by_fold])
