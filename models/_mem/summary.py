"""All that a population keeps of a session: a few averages, and no EEG."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._learning import Packed
from .._types import Array, LabelledSession
from . import noise
from .modes import to_modes

FACTS = ("person", "session", "n_images", "n_targets", "target_rate")  # all but its arrays
FACTS += ("typical_distance", "information")


@dataclass(frozen=True, eq=False)
class SessionSummary:
    person: str
    session: str
    n_images: int
    n_targets: float  # those that a person vouched for
    target_rate: float
    background: noise.Background
    typical_distance: float  # the median epoch's, under the regularised covariance
    response: Array  # targets' mean minus the others', (n_modes, n_channels)
    information: float  # the error of `response` has the noise's covariance divided by this
    unseen: Array | None = None  # from another cap: the projector onto what that could not measure

    @classmethod
    def unpack(cls, packed: Packed, n_channels: int) -> Self:
        response, lasting = (
            np.frombuffer(data, "<f8").reshape(-1, n_channels) for data in packed[1:]
        )
        mean, covariance = np.split(lasting, [len(response)])
        background = noise.Background(mean, covariance.reshape(-1, n_channels, n_channels))
        return cls(**json.loads(packed.facts), background=background, response=response)

    def arrays(self) -> dict[str, Array]:
        return {"response": self.response, **vars(self.background)}

    def pack(self) -> Packed:
        response, *background = (array.astype("<f8").tobytes() for array in self.arrays().values())
        facts = json.dumps({name: getattr(self, name) for name in FACTS})
        return Packed(facts, response, b"".join(background))


def summarise(session: LabelledSession) -> SessionSummary:
    """Fit a whole session's background by EM for Student-t noise, and measure its response."""
    modes = to_modes(session.epochs.astype(np.float64))
    distances = np.mean(modes**2, axis=(1, 2))
    for _ in range(2):
        background, distances = _reweigh(modes, distances)
    weights = _weights(distances)
    background, distances = _reweigh(modes, distances)
    on_targets = weights * session.is_target
    # Targets lie (1 - rate) of a response from the mean of all epochs.
    information = max(on_targets.sum() * (1 - on_targets.sum() / weights.sum()), 1e-9)
    response = np.tensordot(on_targets, modes - background.mean, 1) / information
    return SessionSummary(
        session.person,
        session.session,
        len(modes),
        float(session.is_target.sum()),
        min(float(session.is_target.mean()), 0.5),
        background,
        float(np.median(distances)),
        response,
        information,
    )


def _weights(distances: Array) -> Array:
    return noise.epoch_weight(distances / max(float(np.median(distances)), 1e-12))


def _reweigh(modes: Array, distances: Array) -> tuple[noise.Background, Array]:
    weights = _weights(distances)
    background = noise.background_from_sums(
        weights.sum(), np.tensordot(weights, modes, 1), noise.scatter(modes, weights)
    )
    white = noise.whitener(noise.regularise(background.covariance))
    return background, noise.distances(modes - background.mean, white)
