"""Simulated people and sessions whose effects and variance components are known."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from rsvp_triage.models import LabelledSession, Recipe
from rsvp_triage.models._mem.summary import summarise

RECIPE = Recipe(channels=("Fz", "Cz", "Pz", "Oz"), bin_rate_hz=20)
LAYOUT = RECIPE.layout
SHAPES = ("smooth", "size")  # departures of any smooth shape; in the response's size alone
NOISE_UV = 6.0
_SIZE = (4, LAYOUT.n_times)
_RESPONSE = np.outer([2, 4, 5, 2], np.exp(-0.5 * ((LAYOUT.times_s - 0.37) / 0.08) ** 2))
PEAK = np.unravel_index(_RESPONSE.argmax(), _SIZE)


class Hierarchy(NamedTuple):
    summaries: list
    components: dict
    population: np.ndarray
    people: np.ndarray  # departures
    sessions: np.ndarray


def simulate(random, n_people, person_sd, session_sd, shape="smooth", n_sessions=None):
    """By default people have one to three sessions, the first at least two.

    Sessions differ in their noise and their number of targets, and are summarised from epochs.
    """
    counts = random.integers(1, 4, n_people)
    counts[0] = max(counts[0], 2)
    who = np.repeat(np.arange(n_people), n_sessions or counts)
    people = person_sd * _departures(random, n_people, shape)
    sessions = session_sd * _departures(random, len(who), shape)
    summaries = []
    for number, person in enumerate(who):
        is_target = np.arange(160) < random.integers(10, 60)
        epochs = NOISE_UV * random.lognormal(0, 0.3) * _correlated(random, len(is_target), 0.6)
        epochs[is_target] += _RESPONSE + people[person] + sessions[number]
        session = LabelledSession(f"p{person:02}", f"s{number:03}", epochs, is_target)
        summaries.append(summarise(session))
    components = {"person_sd_uv": person_sd, "session_sd_uv": session_sd, "noise_uv": NOISE_UV}
    components["combined_sd_uv"] = np.hypot(person_sd, session_sd)
    return Hierarchy(summaries, components, _RESPONSE, people, sessions)


def _departures(random, n, shape):
    """With a mean square of one."""
    if shape == "size":
        return random.normal(size=(n, 1, 1)) * _RESPONSE / np.sqrt(np.mean(_RESPONSE**2))
    return _correlated(random, n, 0.8)


def _correlated(random, n, between_bins):
    spatial, temporal = (
        np.linalg.cholesky(toeplitz(correlation ** np.arange(size)))
        for correlation, size in zip((0.6, between_bins), _SIZE, strict=True)
    )
    return spatial @ random.normal(size=(n, *_SIZE)) @ temporal.T
