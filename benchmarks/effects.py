"""How often the 90% intervals of `rsvp-triage model` hold the truth.

python benchmarks/effects.py          simulated hierarchies with known components
python benchmarks/effects.py FOLDER   real sessions, split in two at random, so session_sd is zero
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import judge
from threadpoolctl import threadpool_limits

from rsvp_triage.models import (
    Array,
    EpochLayout,
    LabelledSession,
    Recipe,
    Waveform,
    components_of,
    effects_of,
)
from rsvp_triage.models._mem.detector import Mem
from rsvp_triage.models._mem.hierarchy import Components
from rsvp_triage.models._mem.population import Population
from rsvp_triage.models._mem.summary import SessionSummary, summarise
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.training import labelled_session, sessions_of
from rsvp_triage.service._scoring.choosing import channels_for_new_model
from rsvp_triage.service._settings import Settings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.hierarchies import LAYOUT, PEAK, SHAPES, simulate

N_DRAWS = 200  # of each shape, for each number of people
Z = 1.645


def population_of(layout: EpochLayout, sessions: list[SessionSummary]) -> Mem:
    """Without fitting the scorers' prior, which the intervals do not use."""
    prior = Components(np.array([0.45, 0.4, 0.15]), 0.02 * np.eye(len(layout.channels)))
    return Mem(Population(layout, sessions, prior))


def holds(found: list[Waveform], truth: Array) -> Array:
    return np.mean([abs(w.mean - t) <= Z * w.sd for w, t in zip(found, truth, strict=True)], axis=0)


def simulated(n_people: int, shape: str) -> dict[str, float]:
    random, rows = np.random.default_rng([n_people, SHAPES.index(shape)]), []
    for _ in range(N_DRAWS):
        person_sd, session_sd = np.exp(random.uniform(np.log(0.2), np.log(2), 2))
        truth = simulate(random, n_people, person_sd, session_sd, shape)
        effects = effects_of(population_of(LAYOUT, truth.summaries))
        row = {
            name: found.low <= truth.components[name] <= found.high
            for name, found in vars(effects.components).items()
        }
        population = holds([effects.population], truth.population[None])
        people = holds([effect.departure for effect in effects.people.values()], truth.people)
        sessions = holds([effect.departure for _, effect in effects.sessions], truth.sessions)
        row |= {"population": population.mean(), "at its peak": population[PEAK]}
        row |= {"people": people.mean(), "sessions": sessions.mean()}
        combined = effects.components.combined_sd_uv
        width = (combined.high - combined.low) / truth.components["combined_sd_uv"]
        rows.append(row | {"width": width})
    shares = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    return shares | {"width": float(np.median([row["width"] for row in rows]))}


def real_sessions(folder: Path) -> Iterator[tuple[Recipe, LabelledSession]]:
    settings = Settings()
    for data_set in sorted(path for path in folder.iterdir() if path.is_dir()):
        runs = runs_of(sorted(data_set.glob("*_eeg.*")), settings)
        recipe = settings.signal.recipe(channels_for_new_model(runs[0].open().header, settings), {})
        for group in sessions_of(runs):
            yield recipe, labelled_session(group, recipe, settings)


def compare_halves(
    recipe: Recipe, session: LabelledSession, random: np.random.Generator
) -> tuple[bool, float]:
    """Whether session_sd's interval holds zero, and their squared difference over that expected.

    The halves are made of stretches of 50 images, as neighbouring epochs overlap.
    """
    stretches = np.arange(len(session.epochs)) // 50
    sides = random.permutation(stretches[-1] + 1)[stretches] % 2
    halves = [
        summarise(LabelledSession("p", str(side), session.epochs[at], session.is_target[at]))
        for side, at in enumerate([sides == 0, sides == 1])
    ]
    expected = sum(np.einsum("kii", h.background.covariance).sum() / h.information for h in halves)
    ratio = np.sum((halves[0].response - halves[1].response) ** 2) / expected
    return components_of(population_of(recipe.layout, halves)).session_sd_uv.low == 0, ratio


def main() -> bool:
    if len(sys.argv) > 1:
        random, sessions = np.random.default_rng(0), real_sessions(Path(sys.argv[1]))
        share, ratio = np.mean([compare_halves(*s, random) for s in sessions for _ in range(10)], 0)
        print(f"The halves' squared difference, over what their errors predict: {ratio:.2f}")
        return judge("Real halves of a session: session_sd's interval holds 0", share, least=0.85)
    rows = {(n, shape): simulated(n, shape) for n in (2, 3, 5, 10, 20, 50) for shape in SHAPES}
    names = list(rows[2, SHAPES[0]])
    print(f"{'':18}" + "".join(f"{name:>15}" for name in names))
    for (n_people, shape), row in rows.items():
        print(f"{n_people:2} people, {shape:7}" + "".join(f"{row[name]:15.2f}" for name in names))
    worst = min(row[name] for row in rows.values() for name in names if name.endswith("_uv"))
    return judge("Simulated: the least that a component's interval holds", worst, least=0.85)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(not main())
