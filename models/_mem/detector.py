"""`mem` as a detector: training, saving, and growing its population."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, Self

import numpy as np

from .._detector import Snapshot, State
from .._types import EpochLayout, LabelledSession
from .admission import objection
from .hierarchy import Components
from .learner import Learner
from .noise import Background
from .population import Population
from .summary import SessionSummary, summarise

_SCALARS = ("person", "session", "n_images", "n_targets", "target_rate")
_SCALARS += ("typical_distance", "information")


class Mem:
    """The hierarchical mixed effects detector. Immutable: every change gives a new one."""

    name: ClassVar[str] = "mem"
    signal_defaults: ClassVar[Mapping[str, float]] = {}

    def __init__(self, population: Population) -> None:
        self.population = population
        self.layout = population.layout

    @staticmethod
    def condense(session: LabelledSession) -> SessionSummary:
        return summarise(session)

    @classmethod
    def fit(cls, layout: EpochLayout, sessions: Iterable[SessionSummary]) -> Self:
        """With no sessions, gives the built-in prior."""
        return cls(Population(layout, list(sessions)))

    def frozen(self, person: str | None) -> Snapshot:
        return self.population.frozen(person)

    def learner(self, person: str | None, half_life: float) -> Learner:
        return Learner(self.population, person, half_life)

    def objection_to(self, session: SessionSummary | None) -> str | None:
        return objection(self.population, session)

    def joined_by(self, sessions: Iterable[SessionSummary]) -> Self:
        """Add sessions. One that is there already counts once, whatever it is called."""
        every = (*self.population.sessions, *sessions)
        distinct = {session.response.tobytes(): session for session in every}
        return type(self)(Population(self.layout, list(distinct.values())))

    def without(self, person: str) -> Self:
        others = [session for session in self.population.sessions if session.person != person]
        return type(self)(Population(self.layout, others))

    def state(self) -> State:
        sessions, components = self.population.sessions, self.population.components
        arrays = {"shares": components.shares, "spatial": components.spatial}
        for index, session in enumerate(sessions):
            arrays[f"response_{index}"] = session.response
            arrays[f"mean_{index}"] = session.background.mean
            arrays[f"covariance_{index}"] = session.background.covariance
        rows = [{name: getattr(session, name) for name in _SCALARS} for session in sessions]
        return State({"sessions": rows}, arrays)

    @classmethod
    def restore(cls, layout: EpochLayout, state: State) -> Self:
        n_channels = len(layout.channels)
        shape = (layout.n_times, n_channels)
        sessions = [
            SessionSummary(
                **row,
                response=state.array(f"response_{index}", shape),
                background=Background(
                    state.array(f"mean_{index}", shape),
                    state.array(f"covariance_{index}", (*shape, n_channels)),
                ),
            )
            for index, row in enumerate(state.facts["sessions"])
        ]
        shares, spatial = state.array("shares", (3,)), state.array("spatial", (n_channels,) * 2)
        if np.any(shares <= 0) or any(session.information <= 0 for session in sessions):
            raise ValueError("a variance is not positive")
        return cls(Population(layout, sessions, Components(shares, spatial)))
