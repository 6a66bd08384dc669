"""The population: fitted from session summaries, and the prior that it hands to a new session."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._calibration import DEFAULT_RATE, Calibration
from .._detector import Snapshot
from .._types import Array, EpochLayout
from . import hierarchy, noise, physiology
from .effects import Belief
from .hierarchy import Components, Gaussian
from .modes import apply, response_spectrum, time_derivative
from .scorer import MemScorer
from .summary import SessionSummary

_EM_STEPS = 15
_INITIAL_SHARES = (0.45, 0.4, 0.15)  # stay as they are where the data cannot tell levels apart
_INITIAL_SIZE = 0.05  # of the response's variance, relative to the background's
_AMPLITUDE_SD = 0.3
_LATENCY_SD_S = {"person": 0.03, "session": 0.015}
_MAX_FACTORS = 24


@dataclass(frozen=True)
class SessionPrior:
    """What is believed of a session before its first image. Responses are in population units."""

    response: Belief
    alpha_link: Array  # the covariance of alpha with the response
    own_share: float  # how much of the variance components is this session's to reveal
    background: noise.Background
    typical_distance: float


class Population:
    """A pure function of its sessions, so that adding, removing and merging them is exact."""

    def __init__(
        self,
        layout: EpochLayout,
        sessions: Sequence[SessionSummary] = (),
        components: Components | None = None,
    ) -> None:
        """Fit the variance components by EM, unless they are given."""
        self.layout = layout
        self.sessions = tuple(sessions)
        self.spectrum = response_spectrum(layout)
        self.target_rate = float(np.median([s.target_rate for s in sessions] or [DEFAULT_RATE]))
        self.background = _pool_backgrounds(sessions) or physiology.expected_background(layout)
        scale = noise.scale(self.background.covariance)
        # Textbook topography is too rough to sit beside recordings: it only stands in for them.
        centre = physiology.expected_response(layout) / scale * (not sessions)
        data: dict[str, list[Gaussian]] = {}
        for session in sessions:
            data.setdefault(session.person, []).append(measurement(session))
        if components is None:
            spatial = noise.regularise(self.background.covariance).mean(axis=0) / scale**2
            components = Components(np.array(_INITIAL_SHARES), _INITIAL_SIZE * spatial)
            for _ in range(_EM_STEPS if data else 0):
                effects = hierarchy.infer(data, centre, self.spectrum, components)
                components = hierarchy.maximise(data, effects, components)
        self.components = components
        self.effects = hierarchy.infer(data, centre, self.spectrum, components)

    def prior(self, person: str | None) -> SessionPrior:
        """A returning person starts from their own effect, anyone else from alpha."""
        own = [session for session in self.sessions if session.person == person]
        _, person_share, session_share = self.components.shares
        if person in self.effects.people:
            start, share = self.effects.people[person], session_share
            link = self.effects.links[person]
            factors = _LATENCY_SD_S["session"] * time_derivative(start.mean[None], self.layout)
        else:
            start, share = self.effects.alpha, person_share + session_share
            link, factors = start.blocks, self._latency_factors()
        distances = [session.typical_distance for session in own or self.sessions]
        return SessionPrior(
            Belief(
                start.mean,
                start.blocks + share * self.spectrum * self.components.spatial,
                np.concatenate([_AMPLITUDE_SD * start.mean[None], factors]),
            ),
            link,
            float(share),
            _pool_backgrounds(own) or self.background,
            float(np.median(distances)) if distances else 1.0,
        )

    def open_mind(self, prior: Belief) -> Belief:
        """The rival to a prior: a response of about that size, of any shape and either sign."""
        blocks = prior.blocks + self.components.blocks(self.spectrum)[0]
        return Belief(0 * prior.mean, blocks, np.concatenate([prior.factors, prior.mean[None]]))

    def frozen(self, person: str | None) -> Snapshot:
        prior = self.prior(person)
        covariance = prior.background.covariance
        response = prior.response.mean * noise.scale(covariance)
        white = noise.whitener(noise.regularise(covariance) * prior.typical_distance)
        return Snapshot(
            MemScorer(prior.background.mean, response, white, self.target_rate),
            Calibration(target_rate=self.target_rate),
            self.describe(),
        )

    def describe(self) -> dict[str, float | None]:
        return describe(self.effects.alpha.mean, self.components, self.background.covariance)

    def agreement_with(self, other: "Population") -> float:
        """The correlation of the two alphas, each mode and channel counting by its precision."""
        white = noise.whitener(noise.regularise(self.background.covariance))
        one, two = (
            apply(white, p.effects.alpha.mean * noise.scale(p.background.covariance))
            for p in (self, other)
        )
        return float(np.vdot(one, two) / (np.linalg.norm(one) * np.linalg.norm(two) + 1e-300))

    def _latency_factors(self) -> Array:
        """A stranger's response may be anyone's, a little earlier or later."""
        known = [person.mean for person in self.effects.people.values()]
        responses = np.array(known or [self.effects.alpha.mean])
        slopes = time_derivative(responses, self.layout).reshape(len(responses), -1)
        _, sizes, rows = np.linalg.svd(slopes / np.sqrt(len(responses)), full_matrices=False)
        factors = _LATENCY_SD_S["person"] * (sizes[:, None] * rows)[:_MAX_FACTORS]
        return factors.reshape(-1, *responses.shape[1:])


def describe(alpha: Array, components: Components, covariance: Array) -> dict[str, float | None]:
    """The population's parameters as root-mean-square microvolts."""
    scale = noise.scale(covariance)
    variance = scale**2 * np.diag(components.spatial).mean()
    _, person_sd, session_sd = np.sqrt(components.shares * variance)
    return {
        "alpha_uv": scale * float(np.sqrt(np.mean(alpha**2))),
        "person_sd_uv": float(person_sd),
        "session_sd_uv": float(session_sd),
        "noise_uv": scale,
    }


def measurement(session: SessionSummary) -> Gaussian:
    """A session's measured response and its error, in population units."""
    covariance = session.background.covariance
    scale = noise.scale(covariance)
    error = noise.regularise(covariance) / scale**2 / session.information
    return Gaussian(session.response / scale, error)


def _pool_backgrounds(sessions: Sequence[SessionSummary]) -> noise.Background | None:
    """The mean shape at the median size, so that no loud or silent session dominates."""
    if not sessions:
        return None
    powers = np.array([np.einsum("kii->", s.background.covariance) + 1e-12 for s in sessions])
    mean = np.zeros_like(sessions[0].background.mean)
    covariance = np.zeros_like(sessions[0].background.covariance)
    for gain, session in zip(np.median(powers) / powers, sessions, strict=True):
        mean += np.sqrt(gain) * session.background.mean / len(sessions)
        covariance += gain * session.background.covariance / len(sessions)
    return noise.Background(mean, covariance)
