"""Adapts the model to one session, by EM over the images whose class is not known.

A step fits the noise and the response, then estimates which images are targets. It is
cross-fitted: an epoch is scored only by a response that was fitted without its fold, so a guess
cannot confirm itself and a label cannot raise its own image's score.

EM advances at fixed counts of images and of marks. `update` gives the next step's scorer without
advancing, so what is learned does not depend on how often it is called.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, logit

from .._detector import Snapshot
from .._learning import next_point
from .._prevalence.estimate import estimate_prevalence
from .._prevalence.showings import block_rate
from .._types import Array, Observation
from . import noise
from .epoch_window import EpochWindow, SessionNoise
from .modes import apply
from .population import Population
from .response import WhitenedPrior, fit_responses, whiten
from .scorer import MemScorer
from .statistics import N_FOLDS, Estimates, SessionStatistics
from .summary import SessionSummary

# docs/model.md has the measurement behind each number.
# Up to so many images or marks, EM advances once in so many.
_IMAGE_STEPS = ((200, 20), (1000, 40), (5000, 100), (math.inf, 200))
_MARK_STEPS = ((50, 25), (200, 50), (math.inf, 200))
_PRIOR_EPOCHS = 20.0  # what the population's background is worth beside the session's
_SCALE_EPOCHS = 200  # the typical distance is the median of this many
_GUESS_WEIGHT = 0.5  # what a guessed target is worth beside a confirmed one
_TARGETS_TO_CALIBRATE = 10
_UNLABELLED_WIDENING = 2.0  # of the prior's variance, in a session that will have no labels
_UNLABELLED_CORRECTION = 0.9  # the share of the selection bias that such a session takes out
_SIZE_EXPONENT = 0.5  # 1 expects the population's separation, 0 its response over the noise's size
_PRIOR_DOUBT = 0.02  # the chance that the prior is simply wrong about this session
_RATE_IMAGES = 50.0  # what the population's target rate is worth, as a floor on the published one
_TRAINING_FOLDS = np.vstack([1 - np.eye(N_FOLDS), np.ones(N_FOLDS)])  # all but one; then all


class LearnerSettings(NamedTuple):
    half_life: float  # in images
    reaction_s: float  # the expected delay of a press
    rate: float | None  # of targets, if it is given
    is_unlabelled: bool  # it will have no labels, so it relies more on its guesses
    label_delay_s: float  # from an image's onset to its known label


class _HasPopulation(Protocol):
    population: Population


class _Step(NamedTuple):
    snapshot: Snapshot
    estimates: Estimates


class Learner:
    def __init__(
        self, population: Population, person: str | None, settings: LearnerSettings
    ) -> None:
        self._person, self._settings = person, settings
        self._set_prior(population)
        shape = self._prior.response.mean.shape
        self._statistics = SessionStatistics(shape, settings.half_life)
        self._window = EpochWindow(shape)
        # Gives each epoch its weight. The scorer that published it may have been an older one.
        self._weigher = self._frozen.scorer
        self._images_at_update = next_point(0)
        self._n_marks, self._marks_at_step = 0, next_point(0, _MARK_STEPS)
        self._images_at_step = next_point(0, _IMAGE_STEPS)

    @property
    def n_targets(self) -> float:
        return self._statistics.count_targets(self._statistics.estimates)

    @property
    def is_calibrated(self) -> bool:
        return bool(self._population.sessions) or self.n_targets >= _TARGETS_TO_CALIBRATE

    def observe(self, observations: list[Observation]) -> None:
        stats = self._statistics
        while observations:
            if stats.n_images == self._images_at_step:
                self._advance()
                self._images_at_step = next_point(stats.n_images, _IMAGE_STEPS)
            if stats.n_images == self._images_at_update:
                mean, _, white, _ = self._fit_noise()
                self._weigher = MemScorer(mean, white, np.zeros_like(mean))
                self._images_at_update = next_point(stats.n_images)
            room = self._images_at_update - stats.n_images
            some, observations, self._step = observations[:room], observations[room:], None
            stats.add(some, np.array([self._weigher(seen.epoch).distance for seen in some]))

    def relabel(
        self, seen: Observation, old: float | None, new: float | None, *, known: bool
    ) -> None:
        if not known:
            if self._n_marks == self._marks_at_step:
                self._advance_separation()
                self._marks_at_step = next_point(self._n_marks, _MARK_STEPS)
            self._n_marks += 1
        self._statistics.relabel(seen, old, new, known)
        self._step = None

    def press(self, times_s: Array) -> None:
        if len(times_s):
            self._statistics.press(times_s)
            self._step = None

    def start_from(self, model: _HasPopulation) -> None:
        self._set_prior(model.population)
        if self._statistics.n_images < _SCALE_EPOCHS:  # the old prior still shaped the noise
            self._window = EpochWindow(self._prior.response.mean.shape)

    def update(self) -> Snapshot:
        return self._next_step().snapshot if self._statistics.n_images else self._frozen

    def summariser(self, session: str) -> Callable[[], SessionSummary | None]:
        stats, person = self._statistics, self._person
        if person is None or stats.n_images < _PRIOR_EPOCHS:  # too few for a covariance
            return lambda: None
        snapshot, estimates = self._next_step()
        measure, n_targets = stats.measurer(estimates), stats.count_targets(estimates)
        is_all_known = stats.known[stats.held].all()
        rate = n_targets / stats.n_images if is_all_known else snapshot.calibration.target_rate
        counts = stats.n_images, n_targets, min(rate, 0.5)
        return lambda: SessionSummary(person, session, *counts, *measure())

    def _set_prior(self, population: Population) -> None:
        self._population, self._prior = population, population.prior(self._person)
        self._frozen = population.frozen(self._person)
        self._step: _Step | None = None  # kept until the evidence or the prior changes

    def _advance(self) -> None:
        self._statistics.keep(self._next_step().estimates)
        self._window.keep()
        self._step = None

    def _advance_separation(self) -> None:
        """Keep only the next step's separation: its scores would carry a mark into its own fold."""
        separation = self._next_step().estimates.separation
        self._statistics.keep(self._statistics.estimates._replace(separation=separation))
        self._step = None

    def _next_step(self) -> _Step:
        if self._step is None:
            background = self._fit_noise()
            self._window.refresh(self._statistics, background)
            self._step = self._estimate(background, *self._fit_responses(background))
        return self._step

    def _fit_noise(self) -> SessionNoise:
        stats, expected = self._statistics, self._prior.background.covariance
        seen, weight = stats.background.estimate(), stats.background.weight
        if stats.n_images > 3:  # the prior lends its shape; the size is this session's own
            expected = expected * noise.level(seen.covariance) / noise.level(expected)
        share = weight / (weight + _PRIOR_EPOCHS)
        covariance = share * seen.covariance + (1 - share) * expected
        mean = seen.mean if stats.n_images > 15 else share * seen.mean
        regular = noise.regularise(covariance)
        white = noise.whitener(regular)
        white /= math.sqrt(self._typical_distance(mean, white))
        return SessionNoise(mean, regular, white, noise.scale(covariance))

    def _typical_distance(self, mean: Array, white: Array) -> float:
        recent = self._statistics.modes[self._statistics.rows(_SCALE_EPOCHS)]
        if len(recent) <= 15:  # too few, and the covariance has been fitted to them
            return 1.0
        return max(float(np.median(noise.distances(recent - mean, white))), 1e-6)

    def _fit_responses(self, background: SessionNoise) -> tuple[Array, float]:
        """The M step: a whitened response for each row of `_TRAINING_FOLDS`, and the doubt."""
        prior = self._whitened_prior(background)
        guess_weight = _GUESS_WEIGHT * self.is_calibrated  # the built-in prior guesses at chance
        correction = _UNLABELLED_CORRECTION if self._settings.is_unlabelled else 1.0
        measured = self._measure(background, guess_weight, correction)
        responses, doubt = fit_responses(prior, *measured).responses, self._doubt(prior, background)
        if doubt > 1e-3:
            responses += doubt * (fit_responses(prior.vague(), *measured).responses - responses)
        return responses, doubt

    def _whitened_prior(self, background: SessionNoise) -> WhitenedPrior:
        scale, layout = background.scale, self._population.layout
        white, covariance = scale * background.white, background.covariance / scale**2
        prior = whiten(self._prior.response, white, covariance, layout)
        if not self._population.sessions:
            return prior
        if self._settings.is_unlabelled:
            prior = prior._replace(temporal=_UNLABELLED_WIDENING * prior.temporal)
        # One large artefact changes the units, but not how far targets usually stand out.
        ratio = self._frozen.separation / float(np.linalg.norm(prior.mean))
        return prior.scaled(ratio**_SIZE_EXPONENT)

    def _measure(
        self, background: SessionNoise, guess_weight: float, correction: float = 1.0
    ) -> tuple[Array, Array]:
        """The whitened response and its information, for each row of `_TRAINING_FOLDS`."""
        weights, by_row = self._statistics.target_weights(guess_weight, correction)
        older, by_fold = self._statistics.older_response(background.mean)
        totals = apply(background.white, np.tensordot(_TRAINING_FOLDS, older, 1))
        totals += self._window.sums(weights, _TRAINING_FOLDS, background.white)
        by_fold += np.bincount(np.arange(len(weights)) % N_FOLDS, by_row, N_FOLDS)
        information = _TRAINING_FOLDS @ by_fold
        is_measured = information > 1e-3
        information[~is_measured] = 1e-3
        return (is_measured / information)[:, None, None] * totals, information

    def _doubt(self, prior: WhitenedPrior, background: SessionNoise) -> float:
        """The chance that the prior is wrong. Guesses were made under it, so they are left out."""
        if self.n_targets < 0.5:
            return 0.0
        measured = [part[-1:] for part in self._measure(background, 0.0)]
        vague, own = (fit_responses(p, *measured).log_evidence[0] for p in (prior.vague(), prior))
        return float(expit(logit(_PRIOR_DOUBT) + vague - own))

    def _estimate(self, background: SessionNoise, responses: Array, doubt: float) -> _Step:
        """The E step, which also calibrates the scorer."""
        stats, window = self._statistics, self._window
        templates, separations = window.templates(responses)
        raw, separation = window.scores(templates[:-1], background.white), separations[:-1].mean()
        rate, usual_rate = self._known_rate(), self._population.target_rate
        evidence = raw, stats.showings(), separation, self._settings.reaction_s, rate
        prevalence = guesses = estimate_prevalence(*evidence)
        if self._settings.is_unlabelled and rate is None:
            guesses = estimate_prevalence(*evidence, usual_rate)
        if rate is None:
            # Published probabilities cannot be taken back, so their rate is a cautious one. A few
            # images cannot refute the population's, so it falls as if none had been a target.
            n_searched = stats.n_images - int(stats.known.sum())
            floor = usual_rate * _RATE_IMAGES / (_RATE_IMAGES + n_searched)
            rate = max(prevalence.cautious_rate, floor)

        scorer = MemScorer(background.mean, background.white, templates[-1])
        held_out = tuple(map(scorer.with_template, templates[:-1]))
        calibration = replace(prevalence.calibration, target_rate=rate)
        response, running = (
            np.linalg.solve(background.white, responses[-1][..., None]),
            stats.running_auc,
        )
        report = {
            "response_uv": float(np.sqrt(np.mean(response**2))),
            "running_auc": None if math.isnan(running) else running,
            "prior_doubt": doubt,
            **(prevalence.habit._asdict() if prevalence.habit else {}),
        }
        snapshot = Snapshot(scorer, calibration, report, held_out, separation)
        return _Step(snapshot, Estimates.of(raw, guesses, separation))

    def _known_rate(self) -> float | None:
        """The target rate of the images to come, if it is given or a calibration block shows it."""
        stats, settings, population = self._statistics, self._settings, self._population
        # The labels of the latest images may be yet to come.
        rows = stats.rows_older_than(settings.label_delay_s - population.layout.stop_s)
        found = block_rate(stats.known[rows], stats.labels[rows], population.target_rate)
        return settings.rate or found
