"""Whether a finished session may join the population."""

import numpy as np

from .effects import Belief, condition
from .modes import apply
from .population import Population, measurement
from .summary import SessionSummary

_MIN_TARGETS = 10
_MIN_LOG_EVIDENCE = 3.0  # for a response over none: odds of twenty to one
_MIN_AGREEMENT = -0.3  # the correlation with the expected response, below which it is inverted


def objection(population: Population, session: SessionSummary | None) -> str | None:
    """Why the session would do the population harm, or None."""
    if session is None or session.n_targets < _MIN_TARGETS:
        return f"it has fewer than {_MIN_TARGETS} labelled targets"
    if session.n_targets > session.n_images / 2:
        return "most images are labelled as targets, so the labels look swapped"
    prior = population.prior(session.person).response
    measured = measurement(session)
    nothing = Belief(0 * prior.mean, 0 * prior.blocks, 0 * prior.factors)
    fresh = condition(population.open_mind(prior), *measured)
    best = max(condition(prior, *measured).log_evidence, fresh.log_evidence)
    if best - condition(nothing, *measured).log_evidence < _MIN_LOG_EVIDENCE:
        return "its targets evoke no response that stands out from the noise"
    expected = apply(np.linalg.inv(measured.blocks), prior.mean)
    own = apply(np.linalg.inv(measured.blocks), fresh.mean)
    size = np.sqrt(np.vdot(expected, prior.mean) * np.vdot(own, fresh.mean))
    if population.sessions and np.vdot(expected, fresh.mean) < _MIN_AGREEMENT * size:
        return "its response is the inverse of the population's: check labels and polarity"
    return None
