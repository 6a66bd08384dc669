"""A model's effects as plain data: the body of /v1/model/effects and of `model --json`."""

import json
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...models import (
    Effect,
    EstimatedComponents,
    Model,
    Recipe,
    Summary,
    Waveform,
    effects_of,
)
from .._errors import ServiceError
from .._scoring.station import Station
from .._settings import Settings
from .._store.snapshot import Epochs, snapshot

Z_90 = 1.645  # standard deviations on either side of a 90% interval


class Response(BaseModel):
    """A posterior in microvolts, with a row for each channel and a column for each time."""

    mean: list[list[float]]
    sd: list[list[float]]


class Departure(Response):
    """From the level above. `response` is that level's response plus this."""

    response: Response
    n_targets: float


class SessionDeparture(Departure):
    """From its person."""

    person: str


class EffectsReport(BaseModel):
    """`population` is the response to a target less that to other images. `times` are seconds."""

    format_version: int = 1
    recipe: Recipe
    times: list[float]
    channels: list[str]
    variance_components: EstimatedComponents
    population: Response
    people: dict[str, Departure]
    sessions: dict[str, SessionDeparture]

    def peak(self) -> tuple[int, int]:
        """The channel and time bin at which the population's response is most surely large."""
        surely = np.abs(self.population.mean) - Z_90 * np.array(self.population.sd)
        return divmod(int(surely.argmax()), len(self.times))

    def sessions_of(self, person: str) -> dict[str, SessionDeparture]:
        return {name: each for name, each in self.sessions.items() if each.person == person}


def effects_report(model: Model) -> EffectsReport:
    """Raises ModelError for another detector than `mem`, or one that has no sessions."""
    effects, n_targets = effects_of(model.detector), dict[str, float]()
    names, sessions = _session_names([summary for summary, _ in effects.sessions]), {}
    for name, (summary, effect) in zip(names, effects.sessions, strict=True):
        n_targets[summary.person] = n_targets.get(summary.person, 0) + summary.n_targets
        sessions[name] = SessionDeparture(
            **_fields(effect, summary.n_targets), person=summary.person
        )
    people = {who: Departure(**_fields(own, n_targets[who])) for who, own in effects.people.items()}
    return EffectsReport(
        recipe=model.recipe,
        times=model.recipe.layout.times_s.tolist(),
        channels=effects.channels,
        variance_components=effects.components,
        population=Response(**_rounded(effects.population)),
        people=people,
        sessions=sessions,
    )


def as_json(report: EffectsReport) -> Iterator[str]:
    """An effect at a time, as a single call would keep a daemon from scoring. It is ASCII."""
    yield json.dumps(report.model_dump(mode="json", exclude={"people", "sessions"}))[:-1]
    for level, effects in (("people", report.people), ("sessions", report.sessions)):
        yield f', "{level}": {{'
        for index, (name, effect) in enumerate(effects.items()):
            yield f"{', ' * bool(index)}{json.dumps(name)}: {json.dumps(effect.model_dump())}"
        yield "}"
    yield "}"


def model_in(folder: Path, settings: Settings) -> Model:
    """The population that a data folder would have if its open session closed now."""
    with snapshot(folder, Epochs.UNSETTLED) as store:
        logging.disable(logging.INFO)  # or it would say that the session is closed
        try:
            Station(store, settings.model_copy(update={"model": None})).prepare(resumes=False)
        finally:
            logging.disable(logging.NOTSET)
        if (current := store.versions.current()) is None:
            raise ServiceError(f"{folder} has no model, as it has seen no EEG: run a session first")
        return store.open_summaries.added_to(store.versions.load(current.id))


def _session_names(sessions: Sequence[Summary]) -> list[str]:
    """A daemon's ids are unique, but in recordings everybody may have a session '01'."""
    uses, seen, names = Counter(s.session for s in sessions), Counter[str](), []
    for s in sessions:
        name = s.session if uses[s.session] == 1 else f"{s.person}/{s.session}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _fields(effect: Effect, n_targets: float) -> dict[str, Any]:
    rest = {"response": _rounded(effect.response), "n_targets": round(n_targets, 1)}
    return {**_rounded(effect.departure), **rest}


def _rounded(waveform: Waveform) -> dict[str, list[list[float]]]:
    return {name: values.round(6).tolist() for name, values in waveform._asdict().items()}
