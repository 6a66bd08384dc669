"""Online adaptation: from a session's statistics to its next scorer."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._calibration import Calibration, calibrate, rate_from_skew
from .._detector import Snapshot
from .._metrics import auc
from .._types import Array, Observation
from . import noise
from .effects import Belief, Posterior, condition
from .hierarchy import Components, Gaussian, second_moment
from .modes import apply, sandwich
from .population import Population, describe
from .scorer import MemScorer
from .statistics import WINDOW, SessionStatistics
from .summary import SessionSummary, measure_response

_PRIOR_EPOCHS = 20.0  # what the population's background is worth beside the session's
_SCALE_EPOCHS = 200  # the typical distance is the median of this many
_GUESS_WEIGHT = 0.4  # what a guessed target is worth beside a labelled one, at most
_AMPLE_RATE = 0.07  # guesses assume no higher rate, and count for less at a lower one
_PRIOR_DOUBT = 0.02  # that the prior is plain wrong about this session


class _Noise(NamedTuple):
    """The session's background in the forms that an update needs."""

    mean: Array
    covariance: Array  # before regularisation
    white: Array  # gives a typical epoch unit variance
    scale: float
    error: Array  # one epoch's covariance, in population units


class Learner:
    """Adapts to one session. `observe` and `relabel` only add; `update` does the work."""

    def __init__(self, population: Population, person: str | None, half_life: float) -> None:
        self._population = population
        self._person = person
        self._prior = population.prior(person)
        self._statistics = SessionStatistics(self._prior.response.mean.shape, half_life)
        self._doubt = 0.0
        self.snapshot = population.frozen(person)
        self._response = self._prior.response.mean * noise.scale(self._prior.background.covariance)

    def observe(self, observations: list[Observation]) -> None:
        """Take the session's next scored epochs."""
        for start in range(0, len(observations), WINDOW):
            self._statistics.add(observations[start : start + WINDOW])

    def relabel(self, seen: Observation, old: float | None, new: float) -> None:
        """Label an observed epoch: 0, 1, or a probability in between."""
        self._statistics.relabel(seen, old, new)

    def update(self) -> Snapshot:
        """One step of EM over the window, on top of the exact sums of everything labelled."""
        if not self._statistics.n_images:
            return self.snapshot
        background = self._fit_noise()
        calibration = self._calibrate()
        guessed = self._guess_targets(background, calibration.target_rate)
        posterior, components, mean = self._fit_response(background, *guessed)
        self._response = mean * background.scale
        scorer = MemScorer(
            background.mean, self._response, background.white, calibration.target_rate
        )
        report = self._report(background, posterior, components)
        self.snapshot = Snapshot(scorer, calibration, report)
        return self.snapshot

    def summary(self, session: str) -> SessionSummary | None:
        """What the labels alone say of this session, for the population to keep."""
        stats = self._statistics
        if self._person is None or stats.labelled.weight <= 1e-6:
            return None
        background = stats.background
        white = noise.whitener(noise.regularise(background.covariance))
        rate = self._calibrate().target_rate
        return SessionSummary(
            self._person,
            session,
            stats.n_images,
            stats.n_targets,
            rate,
            background,
            self._typical_distance(background.mean, white),
            *measure_response(
                stats.labelled.total, stats.labelled.weight, background.mean, self._share(0.0)
            ),
        )

    def _fit_noise(self) -> _Noise:
        stats, expected = self._statistics, self._prior.background.covariance
        seen = stats.background
        if stats.n_images > 3:  # the prior lends its shape; the size is this session's own
            expected = expected * noise.level(seen.covariance) / noise.level(expected)
        share = stats.weight / (stats.weight + _PRIOR_EPOCHS)
        covariance = share * seen.covariance + (1 - share) * expected
        mean = seen.mean if stats.n_images > 15 else share * seen.mean
        regular, scale = noise.regularise(covariance), noise.scale(covariance)
        white = noise.whitener(regular)
        white /= math.sqrt(self._typical_distance(mean, white))
        return _Noise(mean, covariance, white, scale, regular / scale**2)

    def _typical_distance(self, mean: Array, white: Array) -> float:
        recent = self._statistics.modes[self._statistics.rows(_SCALE_EPOCHS)]
        if len(recent) <= 15:  # too few, and the covariance has been fitted to them
            return 1.0
        return max(float(np.median(noise.distances(recent - mean, white))), 1e-6)

    def _calibrate(self) -> Calibration:
        stats = self._statistics
        raw, _, deviates, separations = stats.evidence[: stats.n_images].T
        rate, spread = rate_from_skew(deviates, separations, self._population.target_rate)
        return calibrate(raw, stats.labels[: stats.n_images], rate, spread)

    def _guess_targets(self, background: _Noise, rate: float) -> tuple[Array, float]:
        """The E step: weighted sums over unlabelled epochs, by how like a target each looks."""
        stats = self._statistics
        held = slice(stats.n_images)
        modes, weights = stats.modes[held], stats.weights[held]
        template = apply(background.white, self._response)
        direction = apply(background.white.transpose(0, 2, 1), template)
        rate = min(rate, _AMPLE_RATE)
        log_ratios = modes.reshape(len(modes), -1) @ direction.ravel().astype(np.float32)
        log_ratios = log_ratios - np.vdot(direction, background.mean)
        log_ratios += (rate - 0.5) * np.vdot(template, template)
        # Where targets are scarce most guesses are noise, and EM would only confirm itself.
        guesses = expit(log_ratios * np.sqrt(weights) + logit(rate)) * rate / _AMPLE_RATE
        stats.guesses[held] = guesses
        counted = (weights * guesses * np.isnan(stats.labels[held])).astype(np.float32)
        total = stats.guessed.total + np.tensordot(counted, modes, 1)
        return total, stats.guessed.weight + float(counted.sum())

    def _fit_response(
        self, background: _Noise, guessed_total: Array, guessed_weight: float
    ) -> tuple[Posterior, Components, Array]:
        """The M step. Labels alone decide whether to believe the prior at all."""
        labelled, share = self._statistics.labelled, self._share(guessed_weight)

        def measured(trust: float) -> tuple[Array, Array]:
            response, information = measure_response(
                labelled.total + trust * guessed_total,
                labelled.weight + trust * guessed_weight,
                background.mean,
                share,
            )
            return response / background.scale, background.error / information

        everything = measured(_GUESS_WEIGHT)
        prior, components = self._move_components(condition(self._prior.response, *everything))
        posterior = condition(prior, *everything)
        self._reconsider(prior, *measured(0.0))
        if self._doubt < 1e-3:
            return posterior, components, posterior.mean
        fresh = condition(self._population.open_mind(prior), *everything).mean
        return posterior, components, (1 - self._doubt) * posterior.mean + self._doubt * fresh

    def _share(self, guessed_weight: float) -> float:
        stats = self._statistics
        return min((stats.labelled.weight + guessed_weight) / stats.weight, 0.5)

    def _move_components(self, posterior: Posterior) -> tuple[Belief, Components]:
        """One step of incremental EM for D, in which this session counts as one among the rest."""
        population, prior = self._population, self._prior.response
        spatial = population.components.spatial
        spectrum = self._prior.own_share * population.spectrum
        own = spectrum * spatial
        effect = Gaussian(apply(own, posterior.pull), own - sandwich(own, posterior.precision))
        step = (second_moment(effect, spectrum) - spatial) / (len(population.sessions) + 1)
        moved = replace(population.components, spatial=spatial + step)
        return replace(prior, blocks=prior.blocks + spectrum * step), moved

    def _reconsider(self, prior: Belief, response: Array, error: Array) -> None:
        """Weigh the prior against one that expects a response of this size, but of any shape."""
        doubt = 0.0
        if self._statistics.labelled.weight > 0.5:
            against = condition(self._population.open_mind(prior), response, error).log_evidence
            against -= condition(prior, response, error).log_evidence
            doubt = expit(logit(_PRIOR_DOUBT) + against)
        if self._doubt < 0.5 <= doubt:  # those guesses were made under the discredited prior
            self._statistics.guessed.scale(0.0)
        self._doubt = float(doubt)

    def _report(
        self, background: _Noise, posterior: Posterior, components: Components
    ) -> dict[str, float | None]:
        stats, population = self._statistics, self._population
        share = 1 / (len(population.sessions) + 1)
        pooled = share * background.covariance + (1 - share) * population.background.covariance
        alpha = population.effects.alpha.mean + apply(self._prior.alpha_link, posterior.pull)
        certain = (stats.labels == 0) | (stats.labels == 1)
        running = auc(stats.labels[certain] == 1, stats.evidence[certain, 0])
        return describe(alpha, components, pooled) | {
            "response_uv": float(np.sqrt(np.mean(self._response**2))),
            "prior_doubt": self._doubt,
            "running_auc": None if math.isnan(running) else running,
        }
