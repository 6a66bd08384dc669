"""Which model a stream gets: the one given, that one on another cap, or the built-in prior.

Each recipe has a line of versions of its own, which goes on from where it was left.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ...drivers import Header, Montage, SourceError
from ...models import Model, Recipe, site_position
from .._settings import Adapt, Settings
from .._store.versions import BUILT_IN, Versions

log = logging.getLogger(__name__)

_MIN_COMMON = 2


class Line(NamedTuple):
    origin: str
    note: str
    begin: Callable[[], Model]  # its first version, should it have none


def needs_samples(header: Header, settings: Settings, versions: Versions) -> bool:
    """Tell whether samples are needed to choose the channels. A given model names its own."""
    current = versions.current()
    is_cold = current is None or current.source == BUILT_IN
    return is_cold and header.excerpt is None and Montage(header, settings.channels).needs_samples


def line_for(header: Header, settings: Settings, versions: Versions) -> Line:
    current = versions.current()
    if current is None or current.source == BUILT_IN:
        montage = Montage(header, settings.channels)
        if not (current and montage.is_cap(channels := versions.recipe(current.id).channels)):
            channels = channels_for_new_model(header, settings)
        cold = settings.signal.recipe(channels)
        return Line(f"{BUILT_IN} {cold.digest}", "the built-in prior", lambda: Model.built_in(cold))
    latest = versions.latest(current.source)
    assert latest is not None  # lines are never removed
    given = versions.load(latest)
    recipe = recipe_for(header, settings, given)
    if recipe == given.recipe:
        return Line(current.source, "", lambda: given)
    common = [name for name in recipe.channels if name in given.recipe.channels]
    note = f"version {latest} on {len(recipe.channels)} channels, of which it has {len(common)}"
    log.warning("the stream's cap is not the model's: starting from %s", note)
    return Line(f"{current.source} {recipe.digest}", note, lambda: given.carried_over(recipe))


def channels_for_new_model(header: Header, settings: Settings) -> tuple[str, ...]:
    montage = Montage(header, settings.channels)
    if omissions := montage.omissions():
        log.warning("%s: %s", header.name, omissions)
    return montage.eeg_names()


def recipe_for(header: Header, settings: Settings, model: Model) -> Recipe:
    """Give the model's recipe, fitted to a cap with other sites if the model can adapt."""
    old, montage = model.recipe, Montage(header, settings.channels)
    columns = dict(zip(old.inputs, montage.find(old.inputs), strict=True))
    common = [name for name in old.channels if columns[name] is not None]
    # Numbered channels of two amplifiers share their names, but not their places.
    n_sites = sum(map(_is_site, common)) if montage.has_sites else 0
    if model.adaptive is None or n_sites < _MIN_COMMON:
        return old
    extra = []
    if settings.session.adapt is not Adapt.OFF:  # a frozen model could never learn them
        with suppress(SourceError):
            sites = sorted(filter(_is_site, montage.eeg_names()))
            extra = [name for name in sites if montage.find([name])[0] not in columns.values()]
    if None not in columns.values() and not extra:
        return old
    channels, reference = (*common, *extra), old.reference
    # Under the model's own reference, all that it knows of the common sites carries over.
    needs = () if isinstance(reference, str) else reference
    if reference == "average" or None in montage.find(needs):
        reference = settings.signal.recipe(channels).reference
    return old.model_copy(update={"channels": channels, "reference": reference})


def _is_site(name: str) -> bool:
    return site_position(name) is not None
