"""The population: fitted from session summaries, and the prior that it hands to a new session."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._calibration import DEFAULT_RATE, Calibration
from .._detector import Snapshot
from .._parallel import pause
from .._types import Array, EpochLayout
from . import noise, physiology
from .hierarchy import Components, Gaussian, Tree
from .modes import apply, response_spectrum
from .response import Prior
from .scorer import MemScorer
from .summary import SessionSummary

_EM_STEPS = 15
_PANEL, _PANEL_EACH = 24, 4  # sessions that the variance components are fitted to, and per person
_INITIAL_SHARES = (0.45, 0.4, 0.15)  # stay as they are where the data cannot tell levels apart
_INITIAL_SIZE = 0.05  # of the response's variance, relative to the background's
_UNMEASURED = 1e4  # the error variance, in population units, of what a cap could not see

People = dict[str, list[SessionSummary]]


@dataclass(frozen=True)
class SessionPrior:
    """What is believed of a session before its first image. Responses are in population units."""

    response: Prior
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
        self.people = _by_person(sessions)
        self.spectrum = response_spectrum(layout)
        self.target_rate = float(np.median([s.target_rate for s in sessions] or [DEFAULT_RATE]))
        self.background = _pool_backgrounds(sessions) or physiology.expected_background(layout)
        self.components = components or _fit_components(layout, _choose_panel(self.people))
        # The built-in P300 is too rough to be pooled with recordings: it serves until they come.
        centre = physiology.expected_response(layout) * (not sessions)
        centre /= noise.scale(self.background.covariance)
        measured = map(_measurements, self.people.values())
        self._tree = Tree(measured, centre, self.spectrum, self.components)
        self.alpha = self._tree.alpha

    def prior(self, person: str | None) -> SessionPrior:
        """A returning person starts from their own effect, anyone else from alpha."""
        own = self.people.get(person or "", [])
        _, person_share, session_share = self.components.shares
        if own:
            start, share = self._tree.person(_measurements(own))[0], session_share
        else:
            start, share = self.alpha, person_share + session_share
        distances = [session.typical_distance for session in own or self.sessions]
        blocks = start.blocks + share * self.spectrum * self.components.spatial
        return SessionPrior(
            Prior(start.mean, blocks, self._unseen),
            _pool_backgrounds(own) or self.background,
            float(np.median(distances)) if distances else 1.0,
        )

    def frozen(self, person: str | None) -> Snapshot:
        prior = self.prior(person)
        mean, covariance = prior.background.mean, prior.background.covariance
        response = prior.response.mean * noise.scale(covariance)
        white = noise.whitener(noise.regularise(covariance) * prior.typical_distance)
        # From midway between the classes, the score is a log-likelihood ratio as it stands.
        midpoint, template = mean + (0.5 - self.target_rate) * response, apply(white, response)
        return Snapshot(
            MemScorer(midpoint, white, template),
            Calibration(target_rate=self.target_rate),
            separation=float(np.linalg.norm(template)),
        )

    def describe(self) -> dict[str, float | None]:
        """The parameters that scoring assumes, as root-mean-square microvolts."""
        scale = noise.scale(self.background.covariance)
        variance = scale**2 * np.diag(self.components.spatial).mean()
        _, person_sd, session_sd = np.sqrt(self.components.shares * variance)
        return {
            "alpha_uv": scale * float(np.sqrt(np.mean(self.alpha.mean**2))),
            "person_sd_uv": float(person_sd),
            "session_sd_uv": float(session_sd),
            "noise_uv": scale,
        }

    def agreement_with(self, other: "Population") -> float:
        """The correlation of the two alphas, each mode and channel counting by its precision."""
        white = noise.whitener(noise.regularise(self.background.covariance))
        one, two = (
            apply(white, p.alpha.mean * noise.scale(p.background.covariance)) for p in (self, other)
        )
        return float(np.vdot(one, two) / (np.linalg.norm(one) * np.linalg.norm(two) + 1e-300))

    @cached_property
    def _unseen(self) -> Array:
        """Columns that span the patterns over the scalp which no session has measured."""
        n_channels = len(self.layout.channels)
        if any(session.unseen is None for session in self.sessions):
            return np.zeros((n_channels, 0))
        seen = np.zeros((n_channels, n_channels))
        for session in self.sessions:
            seen += np.eye(n_channels) - np.asarray(session.unseen)
        counts, patterns = np.linalg.eigh(seen)
        return patterns[:, counts < 1e-6]


def _measurements(sessions: Sequence[SessionSummary]) -> list[Gaussian]:
    """Each session's measured response and its error, in population units."""
    measured = []
    for session in sessions:
        pause.get()()
        covariance = session.background.covariance
        scale = noise.scale(covariance)
        error = noise.regularise(covariance) / (scale**2 * session.information)
        if session.unseen is not None:
            error += _UNMEASURED * session.unseen
        measured.append(Gaussian(session.response / scale, error))
    return measured


def _by_person(sessions: Sequence[SessionSummary]) -> People:
    people: People = {}
    for session in sessions:
        people.setdefault(session.person, []).append(session)
    return people


def _choose_panel(people: People) -> tuple[SessionSummary, ...]:
    """A sample that depends on no order, and that one more session seldom changes."""

    def place(name: str) -> int:
        return zlib.crc32(name.encode(errors="replace"))

    each = max(_PANEL_EACH, _PANEL // max(len(people), 1))
    fits = sum(map(len, people.values())) <= _PANEL
    panel: list[SessionSummary] = []
    for person in sorted(people, key=place):
        panel += sorted(people[person], key=lambda s: place(s.session))[: None if fits else each]
    return tuple(panel[:_PANEL])


@lru_cache(maxsize=1)
def _fit_components(layout: EpochLayout, panel: tuple[SessionSummary, ...]) -> Components:
    covariance = (_pool_backgrounds(panel) or physiology.expected_background(layout)).covariance
    spatial = noise.regularise(covariance).mean(axis=0) / noise.level(covariance)
    components = Components(np.array(_INITIAL_SHARES), _INITIAL_SIZE * spatial)
    people = [_measurements(sessions) for sessions in _by_person(panel).values()]
    centre, spectrum = np.zeros(covariance.shape[:2]), response_spectrum(layout)
    for _ in range(_EM_STEPS if people else 0):
        components = Tree(people, centre, spectrum, components).better_components(people)
    return components


def _pool_backgrounds(sessions: Sequence[SessionSummary]) -> noise.Background | None:
    """The mean shape at the median size, so that no loud or silent session dominates."""
    if not sessions:
        return None
    powers = np.array([np.einsum("kii->", s.background.covariance) + 1e-12 for s in sessions])
    mean = np.zeros_like(sessions[0].background.mean)
    covariance = np.zeros_like(sessions[0].background.covariance)
    for gain, session in zip(np.median(powers) / powers, sessions, strict=True):
        mean += np.sqrt(gain) * session.background.mean / len(sessions)
        covariance += gain / len(sessions) * session.background.covariance
    return noise.Background(mean, covariance)
