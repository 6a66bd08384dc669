"""Whether a session may join the population."""

import numpy as np

from . import noise
from .modes import apply
from .population import Population
from .response import fit_responses, whiten
from .summary import SessionSummary

_MIN_TARGETS = 10
_MIN_CONTRAST = 4.0  # standard errors; folds teach one another, so chance spreads it by up to 1.4
_MIN_AGREEMENT = -0.3  # the correlation with the expected response, below which it is inverted


def objection(
    population: Population, session: SessionSummary | None, contrast: float
) -> str | None:
    """Why the session may not join, in words for the user; None if it may."""
    if session is None or session.n_targets < _MIN_TARGETS:
        return f"it has fewer than {_MIN_TARGETS} labelled targets"
    if session.n_targets > session.n_images / 2:
        return "most images are labelled as targets, so the labels look swapped"
    if contrast < _MIN_CONTRAST:
        return (
            "its targets evoke no response that stands out from the noise "
            "(a review shows one only if non-targets are marked too)"
        )
    if population.sessions and _agreement(population, session) < _MIN_AGREEMENT:
        return "its response is the inverse of the population's: check labels and polarity"
    return None


def _agreement(population: Population, session: SessionSummary) -> float:
    """The correlation of the session's own response with the one that the population expects."""
    scale = noise.scale(session.background.covariance)
    covariance = noise.regularise(session.background.covariance) / scale**2
    white = noise.whitener(covariance)
    prior = whiten(population.prior(session.person).response, white, covariance, population.layout)
    measured = apply(white, session.response / scale)[None]
    own = fit_responses(prior.vague(), measured, np.array([session.information])).responses
    return float(np.vdot(prior.mean, own) / (np.linalg.norm(prior.mean) * np.linalg.norm(own)))
