"""A detector with its recipe, and the ways to make one model from others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ._detector import Detector
from ._learning import Adaptive, Summary
from ._recipe import Recipe
from ._registry import detector_class
from ._scalp import generic_covariance
from ._types import Array


@dataclass(frozen=True)
class Model:
    recipe: Recipe
    detector: Detector
    spatial: Array  # the covariance between channels, from which a dead one is filled in

    @classmethod
    def built_in(cls, recipe: Recipe) -> Self:
        """The model of a cold start: `mem` with its built-in prior and no sessions."""
        prior = detector_class("mem").fit(recipe.layout, [])
        return cls(recipe, prior, generic_covariance(recipe.channels))

    @cached_property
    def adaptive(self) -> Adaptive | None:
        """Its detector, if that can learn. The methods below are for those that can."""
        return self.detector if isinstance(self.detector, Adaptive) else None

    def consisting_of(self, summaries: Iterable[Summary]) -> Self:
        return replace(self, detector=self.detector.fit(self.recipe.layout, summaries))

    def carried_over(self, recipe: Recipe) -> Self:
        assert self.adaptive is not None
        detector = self.adaptive.carried_over(self.recipe, recipe)
        return type(self)(recipe, detector, generic_covariance(recipe.channels))

    def merged_with(self, others: Sequence["Model"]) -> Self:
        assert self.adaptive is not None
        theirs = [s for other in others if other.adaptive for s in other.adaptive.summaries]
        spatial = sum(model.spatial / model.spatial.trace() for model in (self, *others))
        return replace(self, detector=self.adaptive.joined_by(theirs), spatial=spatial)
