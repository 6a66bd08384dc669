"""Carrying a population over to another cap, by the sites that the two have in common."""

from dataclasses import replace

import numpy as np

from .._recipe import Recipe
from .._scalp import averaged, generic_covariance, observed_rows, repair_matrix
from .._types import Array
from .modes import sandwich
from .noise import Background
from .summary import SessionSummary


class Transfer:
    """Sites in common keep their channels' names. The others are filled in, and marked unseen."""

    def __init__(self, old: Recipe, new: Recipe) -> None:
        self._shared = np.equal.outer(new.channels, old.channels).astype(float)
        lacking = self._shared.sum(axis=1) == 0
        # Across references, only the differences between sites mean the same.
        relative = old.reference != new.reference or new.reference == "average"
        self._generic = generic_covariance(new.channels)
        self._fill = repair_matrix(self._generic, lacking, average_reference=relative)
        self._observed = observed_rows(lacking, average_reference=relative)
        if new.reference == "average":
            self._generic = averaged(self._generic)

    def __call__(self, session: SessionSummary) -> SessionSummary:
        mapping, covariance = self._fill @ self._shared, session.background.covariance
        # What neighbours do not predict of a site is noise too, as loud as in the sites that are.
        predicted = sandwich(self._fill, self._generic)
        covariance = sandwich(mapping, covariance)
        sizes = np.einsum("kii->k", covariance) / np.trace(predicted)
        covariance += sizes[:, None, None] * _positive(self._generic - predicted)
        return replace(
            session,
            background=Background(session.background.mean @ mapping.T, covariance),
            response=session.response @ mapping.T,
            unseen=self._unseen(session),
        )

    def _unseen(self, session: SessionSummary) -> Array | None:
        hidden = np.eye(len(self._fill)) - np.linalg.pinv(self._observed) @ self._observed
        if session.unseen is not None:
            hidden += sandwich(self._shared, session.unseen)
        sizes, patterns = np.linalg.eigh(hidden)
        patterns = patterns[:, sizes > 1e-6]
        return patterns @ patterns.T if patterns.size else None


def _positive(covariance: Array) -> Array:
    sizes, patterns = np.linalg.eigh(covariance)
    return patterns * np.maximum(sizes, 0) @ patterns.T
