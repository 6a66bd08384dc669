"""All that a population keeps of a session: a few averages, and no EEG."""

import json
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._learning import Packed
from .._parallel import pause
from .._types import Array, LabelledSession
from . import noise
from .modes import to_modes
from .sums import BackgroundSums, ResponseSums

# The fields that are not arrays. These names are also keys in model files and databases.
FACTS = ("person", "session", "n_images", "n_targets", "target_rate")
FACTS += ("typical_distance", "information")
_EM_STEPS = 3
_BATCH = 256  # epochs at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class SessionSummary:
    person: str
    session: str
    n_images: int
    n_targets: float  # those that a label or a press confirmed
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


class Measurement(NamedTuple):
    """The fields of a summary that come from the epochs."""

    background: noise.Background
    typical_distance: float
    response: Array
    information: float


def summarise(session: LabelledSession) -> SessionSummary:
    """The summary of a session in which every image has a label."""
    is_target = session.is_target.astype(float)
    return SessionSummary(
        session.person,
        session.session,
        len(is_target),
        float(is_target.sum()),
        min(float(is_target.mean()), 0.5),
        *measure(to_modes(session.epochs.astype(np.float64)), is_target, is_target),
    )


def measure(
    modes: Array,
    weights: Array,
    chances: Array,
    older: tuple[BackgroundSums, ResponseSums] | None = None,
) -> Measurement:
    """Fit the background by EM for Student-t noise, and regress the epochs on their class.

    Each epoch has a weight as a target and a chance of being one; with a label, both are that.
    `older` holds the sums of further epochs, whose precisions stay as they are.
    """
    shape = modes.shape[1:]
    older_background, older_response = older or (BackgroundSums(shape), ResponseSums(shape, 1))

    def batches() -> Iterator[slice]:
        for start in range(0, len(modes), _BATCH):
            pause.get()()
            yield slice(start, start + _BATCH)

    def reweigh(distances: Array) -> tuple[Array, BackgroundSums, Array]:
        precisions = noise.epoch_weight(distances / max(float(np.median(distances)), 1e-12))
        sums = deepcopy(older_background)
        for batch in batches():
            sums.add(modes[batch].astype(float), precisions[batch])
        fitted = sums.estimate()
        white = noise.whitener(noise.regularise(fitted.covariance))
        found = [noise.distances(modes[batch] - fitted.mean, white) for batch in batches()]
        return precisions, sums, np.concatenate(found)

    distances = np.einsum("nkc,nkc->n", modes, modes, dtype=float)
    for _ in range(_EM_STEPS - 1):
        distances = reweigh(distances)[2]
    precisions, sums, distances = reweigh(distances)
    background, response = sums.estimate(), deepcopy(older_response)
    for batch in batches():
        parts = (values[batch] for values in (modes, precisions, weights, chances))
        response.add(np.zeros(1, int), *parts)
    (total,), (information,) = response.centred(background.mean, response.chances / sums.weight)
    information = max(float(information), 1e-9)
    return Measurement(background, float(np.median(distances)), total / information, information)
