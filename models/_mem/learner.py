"""Online adaptation: from a session's statistics to its next scorer.

Each update is one step of EM, cross-fitted: an epoch is judged only by a response that was fitted
without its fold. So a guess cannot confirm itself, and a label cannot raise its own image's score.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from .._detector import Snapshot
from .._prevalence.estimate import estimate_prevalence
from .._prevalence.showings import block_rate
from .._types import Array, Observation
from . import noise
from .epoch_window import SessionNoise, TamedWindow
from .modes import apply
from .population import Population, describe
from .response import Fit, WhitenedPrior, fit_responses, whiten
from .scorer import MemScorer
from .statistics import N_FOLDS, Lesson, SessionStatistics
from .summary import SessionSummary

_PRIOR_EPOCHS = 20.0  # what the population's background is worth beside the session's
_SCALE_EPOCHS = 200  # the typical distance is the median of this many
_GUESS_WEIGHT = 0.5  # what a guessed target is worth beside one that a person vouched for
_TARGETS_TO_CALIBRATE = 10
_BOLDNESS = 2.0  # widens the prior of a learner that has only its guesses
_BOLD_CORRECTION = 0.95  # and lets them confirm themselves a little; at 0.85 they run away
_ANCHOR = 0.5  # 1 would expect the population's separation, 0 its response over the noise's size
_PRIOR_DOUBT = 0.02  # that the prior is plain wrong about this session
_TAUGHT_BY = np.vstack([1 - np.eye(N_FOLDS), np.ones(N_FOLDS)])  # all folds but one; then all


class Learner:
    def __init__(
        self,
        population: Population,
        person: str | None,
        half_life: float,
        reaction_s: float,
        rate: float | None,
        *,
        is_bold: bool,
    ) -> None:
        """A bold one guesses as if targets were as common as in the population's sessions, and
        goes further on its guesses. That learns more where they are common, and less where rare.
        """
        self._is_bold = is_bold
        self._population, self._person = population, person
        self._reaction_s, self._rate = reaction_s, rate
        self._prior = population.prior(person)
        shape = self._prior.response.mean.shape
        self._statistics, self._tamed = SessionStatistics(shape, half_life), TamedWindow(shape)
        self._label_lag = 0  # images; those since may have come with labels that are yet to arrive
        self.snapshot = population.frozen(person)
        self._usual_separation = self.snapshot.separation

    @property
    def n_targets(self) -> float:
        return self._statistics.n_targets

    @property
    def is_calibrated(self) -> bool:
        return bool(self._population.sessions) or self.n_targets >= _TARGETS_TO_CALIBRATE

    def observe(self, observations: list[Observation]) -> None:
        self._statistics.add(observations)

    def relabel(
        self, seen: Observation, old: float | None, new: float | None, *, known: bool
    ) -> None:
        self._statistics.relabel(seen, old, new, known)
        if known:
            self._label_lag = self._statistics.n_images - 1 - seen.number

    def press(self, times_s: Array) -> None:
        self._statistics.press(times_s)

    def update(self) -> Snapshot:
        stats, tamed = self._statistics, self._tamed
        if not stats.n_images:
            return self.snapshot
        background = self._fit_noise()
        tamed.follow(stats, background)
        prior = self._whitened_prior(background)
        trust = _GUESS_WEIGHT * self.is_calibrated  # from the textbook alone, guesses are noise
        lesson = stats.lesson(trust, _BOLD_CORRECTION if self._is_bold else 1.0)
        measured, information = self._measure(lesson, background)
        fit, doubt = fit_responses(prior, measured, information), self._doubt(prior, background)
        if doubt > 1e-3:
            fresh = fit_responses(prior.opened(), measured, information).responses
            fit = fit._replace(responses=(1 - doubt) * fit.responses + doubt * fresh)

        templates, separations = tamed.templates(fit.responses)
        raw, separation = tamed.scores(templates[:-1], background.white), separations[:-1].mean()
        rate = self._rate_now()
        evidence = raw, stats.showings(), separation, self._reaction_s, rate
        prevalence = guesses = estimate_prevalence(*evidence)
        if self._is_bold and rate is None:
            guesses = estimate_prevalence(*evidence, self._population.target_rate)
        stats.believe(raw, guesses, separation)

        scorer = MemScorer(background.mean, background.white, templates[-1])
        pull = information[-1] * (measured[-1] - fit.responses[-1])
        report = self._report(background, fit, pull) | {"prior_doubt": doubt}
        report |= prevalence.habit._asdict() if prevalence.habit else {}
        held_out = tuple(map(scorer.matching, templates[:-1]))
        # What is published cannot be taken back, and false alarms do more harm than shy scores.
        calibration = replace(prevalence.calibration, target_rate=prevalence.cautious_rate)
        self.snapshot = Snapshot(scorer, calibration, report, held_out, separation)
        return self.snapshot

    def summary(self, session: str) -> SessionSummary | None:
        stats = self._statistics
        if self._person is None or stats.n_images < _PRIOR_EPOCHS:  # too few for a covariance
            return None
        background = stats.background
        white = noise.whitener(noise.regularise(background.covariance))
        return SessionSummary(
            self._person,
            session,
            stats.n_images,
            stats.n_targets,
            self.snapshot.calibration.target_rate,
            background,
            self._typical_distance(background.mean, white),
            *stats.measure(),
        )

    def _fit_noise(self) -> SessionNoise:
        stats, expected = self._statistics, self._prior.background.covariance
        seen = stats.background
        if stats.n_images > 3:  # the prior lends its shape; the size is this session's own
            expected = expected * noise.level(seen.covariance) / noise.level(expected)
        share = stats.weight / (stats.weight + _PRIOR_EPOCHS)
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

    def _whitened_prior(self, background: SessionNoise) -> WhitenedPrior:
        scale, layout = background.scale, self._population.layout
        white, covariance = scale * background.white, background.covariance / scale**2
        prior = whiten(self._prior.response, white, covariance, layout)
        if not self._population.sessions:
            return prior
        if self._is_bold:
            prior = prior._replace(temporal=_BOLDNESS * prior.temporal)
        # One large artefact changes the units, but not how far targets usually stand out.
        return prior.scaled((self._usual_separation / float(np.linalg.norm(prior.mean))) ** _ANCHOR)

    def _measure(self, lesson: Lesson, background: SessionNoise) -> tuple[Array, Array]:
        """The whitened response and its information, for each row of `_TAUGHT_BY`."""
        departed, folds = self._statistics.departed, np.arange(len(lesson.weights)) % N_FOLDS
        totals = apply(
            background.white, np.tensordot(_TAUGHT_BY, departed.totals(background.mean), 1)
        )
        totals += self._tamed.sums(lesson.weights, _TAUGHT_BY, background.white)
        signals = np.bincount(folds, lesson.signals, N_FOLDS) + departed.signals
        information = _TAUGHT_BY @ signals
        is_told = information > 1e-3
        information[~is_told] = 1e-3
        return (is_told / information)[:, None, None] * totals, information

    def _doubt(self, prior: WhitenedPrior, background: SessionNoise) -> float:
        """That the prior is wrong. Guesses were made under it, so they have no say."""
        if self.n_targets < 0.5:
            return 0.0
        measured = [part[-1:] for part in self._measure(self._statistics.lesson(0.0), background)]
        rival, own = (fit_responses(p, *measured).log_evidence[0] for p in (prior.opened(), prior))
        return float(expit(logit(_PRIOR_DOUBT) + rival - own))

    def _rate_now(self) -> float | None:
        """The rate among the images to come, where it is given or plain to see."""
        stats = self._statistics
        rows = stats.rows(stats.n_images)
        rows = rows[: max(len(rows) - self._label_lag, 0)]
        return self._rate or block_rate(stats.known[rows], stats.labels[rows])

    def _report(self, background: SessionNoise, fit: Fit, pull: Array) -> dict[str, float | None]:
        """With the population's parameters as they stand if this session counts as one more."""
        stats, population = self._statistics, self._population
        share, components = 1 / (len(population.sessions) + 1), population.components
        pooled = share * background.covariance + (1 - share) * population.background.covariance
        pull = background.scale * apply(background.white.swapaxes(1, 2), pull)
        alpha = population.alpha.mean + apply(self._prior.alpha_link, pull)
        moved = replace(components, spatial=components.spatial * (1 + share * (fit.spread[-1] - 1)))
        response = np.linalg.solve(background.white, fit.responses[-1][..., None])
        running = stats.running_auc
        return describe(alpha, moved, pooled) | {
            "response_uv": float(np.sqrt(np.mean(response**2))),
            "running_auc": None if math.isnan(running) else running,
        }
