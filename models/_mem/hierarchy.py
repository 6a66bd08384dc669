"""EM for response = alpha + a_person + u_session, each session measured with a known error.

Every level has covariance  share * spectrum[mode] * spatial,  so the modes are independent and
the exact posterior takes one pass up the tree of people and sessions and one pass down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.linalg import inv

from .._types import Array
from .modes import apply, outer, sandwich

_MIN_SHARE = 0.05  # no level is ever believed to be without variation


class Gaussian(NamedTuple):
    mean: Array  # (n_modes, n_channels)
    blocks: Array  # (n_modes, n_channels, n_channels)


Measurements = Mapping[str, Sequence[Gaussian]]  # each person's sessions


@dataclass(frozen=True)
class Components:
    """The variance components D."""

    shares: Array  # of alpha, person and session; they sum to one
    spatial: Array  # (n_channels, n_channels)

    def blocks(self, spectrum: Array) -> list[Array]:
        return [share * spectrum * self.spatial for share in self.shares]


@dataclass(frozen=True)
class Effects:
    """The posterior of the effects, given the components."""

    alpha: Gaussian
    people: dict[str, Gaussian]  # of alpha + a_person
    links: dict[str, Array]  # the covariance of alpha with each of those
    moments: Array  # per level, the sum over its units of E[effect effect'] / spectrum


def infer(data: Measurements, centre: Array, spectrum: Array, components: Components) -> Effects:
    """The E step. `centre` is the prior mean of alpha."""
    d_alpha, d_person, d_session = components.blocks(spectrum)
    person_means = {person: _pool(sessions, d_session) for person, sessions in data.items()}
    alpha = Gaussian(centre, d_alpha)
    if data:
        pooled = _pool(list(person_means.values()), d_person)
        _, alpha = _descend(Gaussian(centre, np.zeros_like(d_alpha)), d_alpha, pooled)
    moments = np.zeros((3, *components.spatial.shape))
    moments[0] = second_moment(Gaussian(alpha.mean - centre, alpha.blocks), spectrum)
    people, links = {}, {}
    for person, sessions in data.items():
        effect, people[person] = _descend(alpha, d_person, person_means[person])
        error = person_means[person].blocks
        links[person] = alpha.blocks @ inv(d_person + error) @ error
        moments[1] += second_moment(effect, spectrum)
        for session in sessions:
            moments[2] += second_moment(_descend(people[person], d_session, session)[0], spectrum)
    return Effects(alpha, people, links, moments)


def maximise(data: Measurements, effects: Effects, components: Components) -> Components:
    """The M step: the shares given the spatial covariance, then the reverse."""
    counts = np.array([1, len(data), sum(map(len, data.values()))])
    traces = np.einsum("ij,lij->l", inv(components.spatial), effects.moments)
    sizes = traces / counts / len(components.spatial)
    sizes = np.maximum(sizes, _MIN_SHARE * sizes.sum())
    spatial = np.tensordot(1 / sizes, effects.moments, 1) / counts.sum()
    return Components(sizes / sizes.sum(), sizes.sum() * (spatial + spatial.T) / 2)


def second_moment(effect: Gaussian, spectrum: Array) -> Array:
    return np.mean((effect.blocks + outer(effect.mean)) / spectrum, axis=0)


def _pool(children: Sequence[Gaussian], spread: Array) -> Gaussian:
    """What measurements of children, each `spread` away from their parent, say of the parent."""
    precision, weighted = np.zeros_like(spread), np.zeros_like(children[0].mean)
    for child in children:
        weight = inv(spread + child.blocks)
        precision += weight
        weighted += apply(weight, child.mean)
    blocks = inv(precision)
    return Gaussian(apply(blocks, weighted), blocks)


def _descend(parent: Gaussian, spread: Array, measured: Gaussian) -> tuple[Gaussian, Gaussian]:
    """From a parent's posterior to those of a child's own effect and of their sum."""
    gain = spread @ inv(spread + measured.blocks)
    mean, blocks = apply(gain, measured.mean - parent.mean), spread - gain @ spread
    rest = np.eye(spread.shape[-1]) - gain
    return (
        Gaussian(mean, blocks + sandwich(gain, parent.blocks)),
        Gaussian(parent.mean + mean, blocks + sandwich(rest, parent.blocks)),
    )
