"""`l1-lmm`: every person's own classifiers, weighted so as to suit someone new."""

from collections.abc import Sequence

import numpy as np

from .._errors import ModelError
from .._parallel import spread
from .._types import Array
from .l1_mixed import RATIOS, fit_l1_mixed
from .rules import Fitted, Linear, Pool, flat
from .search import contiguous_folds
from .slda import shrinkage_lda

# The original's members are frequency bands of motor imagery. For an ERP they are parts of the
# window, given here as shares of it.
_SPANS = ((0.0, 1.0), (0.0, 0.4), (0.2, 0.6), (0.4, 0.8), (0.6, 1.0))
_N_FOLDS = 4


def fit(pool: Pool, ratios: Sequence[float] = RATIOS) -> Fitted:
    people = [pool.people == person for person in np.unique(pool.people)]
    if len(people) < 2:
        raise ModelError(
            "l1-lmm weighs several people's classifiers, and these epochs are one person's: add "
            "other people's (sub-01_..., sub-02_...), or choose another detector"
        )
    trained = list(spread(_members, [pool.part(own) for own in people], "People"))
    lines = np.concatenate([line for line, _ in trained])
    outputs = _outputs(lines, pool.epochs)
    for index, (own, (_, held_out)) in enumerate(zip(people, trained, strict=True)):
        # A member's outputs on its own training epochs would flatter it.
        outputs[own, index * len(_SPANS) : (index + 1) * len(_SPANS)] = held_out
    sizes = outputs.std(axis=0) + 1e-12
    mixed = fit_l1_mixed(outputs / sizes, 2.0 * pool.is_target - 1, pool.sessions, ratios)
    line = mixed.beta / sizes @ lines  # linear members sum to one linear rule
    rule = Linear(line[:-1].reshape(pool.epochs.shape[1:]), line[-1] + mixed.intercept)
    chosen = {"members": np.count_nonzero(mixed.beta), "sigma2": mixed.sigma2, "tau2": mixed.tau2}
    return Fitted(rule, outputs / sizes @ mixed.beta + mixed.intercept, chosen)


def _members(pool: Pool) -> tuple[Array, Array]:
    """One person's classifiers, and their held-out outputs on that person."""
    folds = contiguous_folds(pool.is_target, _N_FOLDS)
    held_out = [_outputs(_lines(pool.part(~held)), pool.epochs[held]) for held in folds]
    return _lines(pool), np.concatenate(held_out)


def _lines(pool: Pool) -> Array:
    """Weights over the whole epoch and then a bias, for each span."""
    lines, n_times = [], pool.epochs.shape[2]
    for first, last in _SPANS:
        weights = np.zeros(pool.epochs.shape[1:])
        span = slice(round(first * n_times), round(last * n_times))
        found, bias = shrinkage_lda(flat(pool.epochs[:, :, span]), pool.is_target)
        weights[:, span] = found.reshape(len(weights), -1)
        lines.append(np.append(weights, bias))
    return np.array(lines)


def _outputs(lines: Array, epochs: Array) -> Array:
    return flat(epochs) @ lines[:, :-1].T + lines[:, -1]
