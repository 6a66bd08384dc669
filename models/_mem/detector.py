"""`mem` as a detector: training, saving, and growing its population."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, Self

import numpy as np

from .._detector import Snapshot, State
from .._learning import Packed
from .._recipe import Recipe
from .._types import EpochLayout, LabelledSession
from .admission import objection
from .hierarchy import Components
from .learner import Learner, LearnerSettings
from .noise import Background, level
from .population import Population
from .summary import FACTS, SessionSummary, summarise
from .transfer import Transfer


class Mem:
    """The hierarchical mixed effects detector. Immutable: every change gives a new one."""

    name: ClassVar[str] = "mem"
    signal_defaults: ClassVar[Mapping[str, float]] = {}

    def __init__(self, population: Population) -> None:
        self.population = population
        self.layout, self.summaries = population.layout, population.sessions

    @staticmethod
    def condense(session: LabelledSession) -> SessionSummary:
        return summarise(session)

    @classmethod
    def fit(cls, layout: EpochLayout, sessions: Iterable[SessionSummary]) -> Self:
        """With no sessions, gives the built-in prior."""
        return cls(Population(layout, list(sessions)))

    def frozen(self, person: str | None) -> Snapshot:
        return self.population.frozen(person)

    def learner(
        self,
        person: str | None,
        half_life: float,
        reaction_s: float,
        rate: float | None = None,
        *,
        is_unlabelled: bool = False,
        label_delay_s: float = 0.0,
    ) -> Learner:
        settings = LearnerSettings(half_life, reaction_s, rate, is_unlabelled, label_delay_s)
        return Learner(self.population, person, settings)

    def objection_to(self, session: SessionSummary | None, contrast: float) -> str | None:
        return objection(self.population, session, contrast)

    def joined_by(self, sessions: Iterable[SessionSummary]) -> Self:
        """With more sessions. One that comes again, renamed or further reviewed, counts once."""
        every = (*self.population.sessions, *sessions)
        distinct: dict[tuple[str, str, int, float], SessionSummary] = {}
        for session in {session.response.tobytes(): session for session in every}.values():
            size = float(f"{level(session.background.covariance):.6g}")
            key = (session.person, session.session, session.n_images, size)
            if key not in distinct or session.n_targets >= distinct[key].n_targets:
                distinct[key] = session
        return type(self)(Population(self.layout, list(distinct.values())))

    def carried_over(self, old: Recipe, new: Recipe) -> Self:
        return self.fit(new.layout, map(Transfer(old, new), self.summaries))

    def unpack(self, packed: Packed) -> SessionSummary:
        return SessionSummary.unpack(packed, len(self.layout.channels))

    def describe(self) -> dict[str, float | None]:
        return self.population.describe()

    def agreement_with(self, other: Self) -> float:
        return self.population.agreement_with(other.population)

    def state(self) -> State:
        sessions, components = self.population.sessions, self.population.components
        arrays = {"shares": components.shares, "spatial": components.spatial}
        for index, session in enumerate(sessions):
            arrays[f"response_{index}"] = session.response
            arrays[f"mean_{index}"] = session.background.mean
            arrays[f"covariance_{index}"] = session.background.covariance
            if session.unseen is not None:
                arrays[f"unseen_{index}"] = session.unseen
        rows = [{name: getattr(session, name) for name in FACTS} for session in sessions]
        is_carried_over = any(session.unseen is not None for session in sessions)
        return State({"sessions": rows}, arrays, 2 if is_carried_over else 1)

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
                unseen=state.array(name, (n_channels,) * 2)
                if (name := f"unseen_{index}") in state.arrays
                else None,
            )
            for index, row in enumerate(state.facts["sessions"])
        ]
        shares, spatial = state.array("shares", (3,)), state.array("spatial", (n_channels,) * 2)
        if np.any(shares <= 0) or any(session.information <= 0 for session in sessions):
            raise ValueError("a variance is not positive")
        return cls(Population(layout, sessions, Components(shares, spatial)))
