"""How much people and sessions differ, with intervals, by a nested analysis of variance.

Each figure is a root mean square over channels and time bins, so nothing is assumed of the shape
of the differences. The intervals are generalised pivots (Weerahandi 1993), with the degrees of
freedom of Greenhouse and Geisser (1959), which err on the low side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from .._types import Array
from . import noise
from .summary import SessionSummary

_TAILS = (0.05, 0.95)
_N_DRAWS = 4000
_ERROR_DOUBT = 0.1  # the sd of the log of a measurement's error variance: see docs/analysis.md
_NOISE_BIAS = 0.02  # weighting loud epochs down takes up to this share off Gaussian noise's sd
_MIN_VARIANCE = 1e-12


@dataclass(frozen=True)
class Component:
    """A standard deviation in microvolts with its 90% interval, or why the data cannot tell it."""

    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class EstimatedComponents:
    """`combined_sd_uv` is of a person's and a session's departures together."""

    person_sd_uv: Component
    session_sd_uv: Component
    combined_sd_uv: Component
    noise_uv: Component


class _Spread(NamedTuple):
    """The variance of rows around their groups' means, less that of their errors."""

    variance: float  # unbiased, so it may be negative
    draws: Array  # of its pivot, whose quantiles are its confidence limits
    shares: Array  # what each row counts for in it
    weights: Array  # of each row in its group's mean


def measured_channels(session: SessionSummary) -> Array:
    """False for the sites that its cap lacked, where it was carried over from another."""
    if session.unseen is None:
        return np.ones(session.response.shape[1], bool)
    return np.diag(session.unseen) < 0.75  # one for those, and at most a half for the others


def person_numbers(sessions: Sequence[SessionSummary]) -> Array:
    """For each session, its person's place in alphabetical order."""
    return np.unique([session.person for session in sessions], return_inverse=True)[1]


def membership(groups: Array) -> csr_array:
    """The matrix that sums rows by group, (n_groups, n_rows)."""
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def estimate_components(sessions: Sequence[SessionSummary]) -> EstimatedComponents:
    """Over the channels that every session measured. The sessions' order does not matter."""
    if not sessions:
        return EstimatedComponents(*[Component(reason="there are no sessions yet")] * 4)
    people, noise_sd = person_numbers(sessions), _noise_sd(sessions)
    shared = np.all([measured_channels(session) for session in sessions], axis=0)
    if not shared.any():
        unknown = Component(reason="the sessions' caps have no channel in common")
        return EstimatedComponents(unknown, unknown, unknown, noise_sd)

    responses = np.array([session.response[:, shared] for session in sessions])
    responses /= np.sqrt(responses[0].size)  # so that a sum of squares is a mean
    powers = np.array([np.einsum("kii->i", s.background.covariance)[shared] for s in sessions])
    powers = powers.sum(axis=1) + _MIN_VARIANCE
    errors = powers / responses[0].size / [session.information for session in sessions]
    shape = sum(s.background.covariance / power for s, power in zip(sessions, powers, strict=True))
    shape = np.asarray(shape)[:, shared][:, :, shared] / len(sessions)

    random = np.random.default_rng(0)
    error_gains = np.exp(_ERROR_DOUBT * random.normal(size=_N_DRAWS))
    person_sd = combined_sd = Component(reason="one person cannot tell how people differ")
    session_sd = Component(reason="nobody has two sessions, to tell how sessions differ")
    within = None
    if len(sessions) > people.max() + 1:
        within = _spread(responses, errors, shape, people, error_gains, random)
        session_sd = _component(within.variance, within.draws)
    if people.max() > 0:
        means = _averaging(people, within.weights if within else 1 / errors)
        responses = (means @ responses.reshape(len(people), -1)).reshape(-1, *responses.shape[1:])
        everyone = np.zeros(len(responses), int)
        between = _spread(responses, means**2 @ errors, shape, everyone, error_gains, random)
        if within is None:
            combined_sd = _component(between.variance, between.draws)
            person_sd = Component(reason="nobody has two sessions, to tell people from sessions")
        else:
            left = between.shares @ (means**2).sum(axis=1)  # of the sessions' variance, in a mean
            person_sd, combined_sd = (
                _component(between.variance + k * within.variance, between.draws + k * within.draws)
                for k in (-left, 1 - left)
            )
    return EstimatedComponents(person_sd, session_sd, combined_sd, noise_sd)


def _averaging(groups: Array, weights: Array) -> csr_array:
    """The matrix that gives each group's weighted mean."""
    return membership(groups) * (weights / np.bincount(groups, weights)[groups])


def _spread(
    responses: Array,
    errors: Array,
    shape: Array,
    groups: Array,
    error_gains: Array,
    random: np.random.Generator,
) -> _Spread:
    """`responses` is (n_rows, n_modes, n_channels). Row i's error covariance is errors[i] * shape.

    The weights need the variance, so a first pass takes it to be like a typical error's.
    """

    def fit(guess: float) -> tuple[float, Array, Array, Array, Array]:
        weights = 1 / (errors + max(guess, 0))
        centred = _centred(responses.reshape(len(errors), -1), groups, weights)
        # The expected products of the centred rows: for a variance of one, and from the errors.
        unit, from_errors = (
            _centred(_centred(np.diag(variances), groups, weights).T, groups, weights)
            for variances in (np.ones(len(errors)), errors)
        )
        variance = float(np.sum(centred**2) - from_errors.trace()) / unit.trace()
        return variance, weights, centred, unit, from_errors

    variance, weights, centred, unit, from_errors = fit(fit(float(np.median(errors)))[0])
    excess = centred @ centred.T - from_errors
    n_patterns = max(max(excess.trace(), 0) ** 2 / np.sum(excess**2), 1)  # in which rows differ
    freedom = n_patterns * unit.trace() ** 2 / np.sum(unit**2)
    # Errors move the sum of squares by their own squares, and by their products with the effects.
    by_mode = centred.reshape(responses.shape).swapaxes(0, 1)
    overlap = np.sum(by_mode @ shape * by_mode) - np.sum(shape**2) * from_errors.trace()
    scatter = 2 * np.sum(shape**2) * np.sum(from_errors**2)
    scatter += 4 * max(overlap, 0) / unit.trace() * np.sum(unit * from_errors)
    sums = np.sum(centred**2) - error_gains * from_errors.trace()
    sums += np.sqrt(scatter) * random.normal(size=_N_DRAWS)
    draws = sums / unit.trace() * freedom / random.chisquare(freedom, _N_DRAWS)
    return _Spread(variance, draws, np.diag(unit) / unit.trace(), weights)


def _centred(rows: Array, groups: Array, weights: Array) -> Array:
    """Each row less its group's mean, times the root of its weight."""
    return np.sqrt(weights)[:, None] * (rows - (_averaging(groups, weights) @ rows)[groups])


def _component(variance: float, draws: Array) -> Component:
    estimate, low, high = np.sqrt(np.maximum([variance, *np.quantile(draws, _TAILS)], 0)).tolist()
    return Component(estimate, min(low, estimate), max(high, estimate))


def _noise_sd(sessions: Sequence[SessionSummary]) -> Component:
    """The geometric mean over people, or over the sessions of the only one, by Student's t."""
    logs = np.log([noise.scale(session.background.covariance) for session in sessions])
    if (people := person_numbers(sessions)).max() > 0:
        logs = np.bincount(people, logs) / np.bincount(people)
    n_epochs = sum(session.n_images for session in sessions)
    margin = stdtrit(n_epochs, _TAILS[1]) / np.sqrt(2 * n_epochs)  # as if an epoch were one number
    if (n := len(logs)) > 1:
        margin = np.hypot(margin, stdtrit(n - 1, _TAILS[1]) * logs.std(ddof=1) / np.sqrt(n))
    margin += _NOISE_BIAS
    return Component(*np.exp(logs.mean() + np.array([0, -margin, margin])).tolist())
