"""The model of a station that was given none: the built-in prior, for the stream's own channels."""

import hashlib

from ...drivers._channels import Montage
from ...drivers._types import Header
from ...models._mem.detector import Mem
from ...models._model_file import Model
from ...models._recipe import Recipe
from ...models._scalp import generic_covariance
from .._settings import Settings
from .._store.versions import BUILT_IN, Versions


def cold_recipe(header: Header, settings: Settings, before: Model | None) -> Recipe:
    """The same channels in another order are the same cap."""
    channels = Montage(header, settings.channels).eeg_names()
    if before and set(channels) == set(before.recipe.channels):
        channels = before.recipe.channels
    return settings.signal.recipe(channels)


def adopt_built_in(versions: Versions, recipe: Recipe) -> Model:
    """Each recipe has a line of versions of its own, which goes on from where it was left."""
    model = Model(recipe, Mem.fit(recipe.layout, []), generic_covariance(recipe.channels))
    origin = f"{BUILT_IN} {hashlib.sha256(recipe.model_dump_json().encode()).hexdigest()}"
    versions.adopt(model, origin, "the built-in prior")
    return model
