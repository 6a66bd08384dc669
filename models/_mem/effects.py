"""The population's, each person's and each session's response in microvolts, for people to read.

The hierarchy and the sessions' summaries are those that scoring uses. Scoring also assumes that
responses are smooth and vary alike at all times, which helps it but understates the uncertainty at
a peak. Here each channel and time bin has its own variances, and the population has a flat prior.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._detector import Detector
from .._errors import ModelError
from .._types import Array
from .detector import Mem
from .modes import basis
from .summary import SessionSummary
from .variance_components import (
    EstimatedComponents,
    estimate_components,
    measured_channels,
    membership,
    person_numbers,
)

_EM_STEPS = 15
_POOLED_WORTH = 4.0  # in people or sessions: what the variance over all channels and bins counts as
_HIDDEN_SHARE = 0.2  # of the error's variance: a smaller one may go unnoticed, so none is less
_UNMEASURED = 1e12  # the error variance at a site that a cap lacked

_COMPONENTS = WeakKeyDictionary[Mem, EstimatedComponents]()  # the console asks every second


class Waveform(NamedTuple):
    """A posterior in microvolts. Both are (n_channels, n_times)."""

    mean: Array
    sd: Array


class Effect(NamedTuple):
    """Of one person or one session."""

    departure: Waveform  # from the level above
    response: Waveform  # that level's response plus the departure


class Effects(NamedTuple):
    channels: list[str]  # those that any session measured
    population: Waveform
    people: dict[str, Effect]
    sessions: list[tuple[SessionSummary, Effect]]
    components: EstimatedComponents


class _Normal(NamedTuple):
    """Independent normal distributions, (n_rows, n_points)."""

    mean: Array
    variance: Array


class _Posterior(NamedTuple):
    population: _Normal
    people: tuple[_Normal, _Normal]  # departures, then responses
    sessions: tuple[_Normal, _Normal]


def components_of(detector: Detector) -> EstimatedComponents:
    """How much the people and the sessions of a `mem` population differ."""
    if (mem := _as_mem(detector)) not in _COMPONENTS:
        _COMPONENTS[mem] = estimate_components(mem.summaries)
    return _COMPONENTS[mem]


def effects_of(detector: Detector) -> Effects:
    """The responses of a `mem` population, which needs at least one session."""
    mem, components = _as_mem(detector), components_of(detector)
    if not (sessions := sorted(mem.summaries, key=lambda s: (s.person, s.session))):
        raise ModelError(
            "its population has no sessions yet; train on labelled recordings, "
            "or run a session with at least ten labelled targets"
        )
    is_kept = np.any([measured_channels(session) for session in sessions], axis=0)
    channels = [name for name, kept in zip(mem.layout.channels, is_kept, strict=True) if kept]
    pooled = _pooled_variances(components, mem.describe())
    fit = _fit(_measurements(sessions, is_kept), person_numbers(sessions), pooled)

    def waveforms(rows: _Normal) -> list[Waveform]:
        shape = (len(rows.mean), len(channels), -1)
        return list(map(Waveform, rows.mean.reshape(shape), np.sqrt(rows.variance).reshape(shape)))

    of_people, of_sessions = (map(Effect, *map(waveforms, level)) for level in fit[1:])
    return Effects(
        channels,
        waveforms(fit.population)[0],
        dict(zip(sorted({session.person for session in sessions}), of_people, strict=True)),
        list(zip(sessions, of_sessions, strict=True)),
        components,
    )


def _as_mem(detector: Detector) -> Mem:
    if not isinstance(detector, Mem):
        raise ModelError(
            f"its detector is {detector.name}, and only mem has them; train with --detector mem"
        )
    return detector


def _measurements(sessions: Sequence[SessionSummary], channels: Array) -> _Normal:
    """Each session's targets less its other images, at every time bin of those channels."""
    cosines = basis(len(sessions[0].response))
    means, variances = [], []
    for session in sessions:
        variance = np.einsum("kii->ik", session.background.covariance) @ cosines**2
        variance = np.maximum(variance, 0) / session.information
        variance[~measured_channels(session)] = _UNMEASURED
        means.append((session.response.T @ cosines)[channels].ravel())
        variances.append(variance[channels].ravel())
    return _Normal(np.array(means), np.array(variances))


def _pooled_variances(
    components: EstimatedComponents, assumed: Mapping[str, float | None]
) -> Array:
    """Of people and of sessions. Where the data cannot tell one, it is what scoring assumes."""
    sds = np.array([assumed["person_sd_uv"], assumed["session_sd_uv"]])
    if (combined := components.combined_sd_uv.estimate) is not None:
        sds *= combined / np.linalg.norm(sds)
    told = components.person_sd_uv.estimate, components.session_sd_uv.estimate
    return np.square([sd if own is None else own for sd, own in zip(sds, told, strict=True)])


def _fit(measured: _Normal, people: Array, pooled: Array) -> _Posterior:
    """EM for each point's variances of people and of sessions, drawn towards the pooled ones.

    Responses differ most where they are large, so the pooled ones are raised there.
    """
    errors = measured.variance[measured.variance < _UNMEASURED]
    pooled = np.maximum(pooled, _HIDDEN_SHARE * np.median(errors) + 1e-12)
    fit = _posterior(measured, people, *pooled)
    power = fit.population.mean[0] ** 2 + fit.population.variance[0]
    expected = np.outer(pooled, np.maximum(power / power.mean(), 1))
    for _ in range(_EM_STEPS):
        variances = (
            (np.sum(mean**2 + variance, axis=0) + _POOLED_WORTH * prior)
            / (len(mean) + _POOLED_WORTH)
            for ((mean, variance), _), prior in zip(fit[1:], expected, strict=True)
        )
        fit = _posterior(measured, people, *variances)
    return fit


def _posterior(
    measured: _Normal,
    people: Array,
    person_variance: Array | float,
    session_variance: Array | float,
) -> _Posterior:
    """Exact, given the variances: one pass up the tree of people and sessions, and one down."""
    by_person = _pool(measured, people, session_variance)
    population = _pool(by_person, np.zeros(len(by_person.mean), int), person_variance)
    of_people = _descend(population, person_variance, by_person)
    parents = _Normal(*(part[people] for part in of_people[1]))
    return _Posterior(population, of_people, _descend(parents, session_variance, measured))


def _pool(children: _Normal, parents: Array, spread: Array | float) -> _Normal:
    """What measurements of children, which lie around their parents, say of each parent."""
    summing, weights = membership(parents), 1 / (spread + children.variance)
    variance = np.reciprocal(summing @ weights)
    return _Normal(variance * (summing @ (weights * children.mean)), variance)


def _descend(parent: _Normal, spread: Array | float, measured: _Normal) -> tuple[_Normal, _Normal]:
    """From a parent's posterior to those of its children's departures and responses."""
    gain = spread / (spread + measured.variance)
    mean, variance = gain * (measured.mean - parent.mean), (1 - gain) * spread
    return (
        _Normal(mean, variance + gain**2 * parent.variance),
        _Normal(parent.mean + mean, variance + (1 - gain) ** 2 * parent.variance),
    )
