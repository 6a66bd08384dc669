"""EM for response = alpha + a_person + u_session, each session measured with a known error.

Every level has covariance  share * spectrum[mode] * spatial,  so the modes are independent and
the exact posterior takes one pass up the tree of people and sessions and one pass down.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.linalg import inv

from .._parallel import pause
from .._types import Array
from .modes import apply, outer, sandwich

_MIN_SHARE = 0.05  # no level is ever believed to be without variation


class Gaussian(NamedTuple):
    mean: Array  # (n_modes, n_channels)
    blocks: Array  # (n_modes, n_channels, n_channels)


Person = Sequence[Gaussian]  # the measurements of one person's sessions


@dataclass(frozen=True)
class Components:
    """The variance components D."""

    shares: Array  # of alpha, person and session; they sum to one
    spatial: Array  # (n_channels, n_channels)


class Tree:
    """The posterior of the effects, given the components. `centre` is the prior mean of alpha."""

    def __init__(
        self, people: Iterable[Person], centre: Array, spectrum: Array, components: Components
    ) -> None:
        """The pass up. It keeps nothing of each person, so `people` may be a generator."""
        self._centre, self._spectrum, self._components = centre, spectrum, components
        d_alpha, self._d_person, self._d_session = (
            share * spectrum * components.spatial for share in components.shares
        )
        precision = inv(d_alpha)
        weighted = apply(precision, centre)
        for sessions in people:
            pooled = _pool(sessions, self._d_session)
            weight = inv(self._d_person + pooled.blocks)
            precision += weight
            weighted += apply(weight, pooled.mean)
        blocks = inv(precision)
        self.alpha = Gaussian(apply(blocks, weighted), blocks)

    def person(self, sessions: Person) -> tuple[Gaussian, Array]:
        """The pass down to one of the people: alpha + a_person, and its covariance with alpha."""
        pooled = _pool(sessions, self._d_session)
        link = self.alpha.blocks @ inv(self._d_person + pooled.blocks) @ pooled.blocks
        return _descend(self.alpha, self._d_person, pooled)[1], link

    def better_components(self, people: Sequence[Person]) -> Components:
        """The M step: the shares given the spatial covariance, then the reverse."""
        alpha, before = self.alpha, self._components.spatial
        moments = np.zeros((3, *before.shape))
        moments[0] = self._moment(Gaussian(alpha.mean - self._centre, alpha.blocks))
        for sessions in people:
            effect, person = _descend(alpha, self._d_person, _pool(sessions, self._d_session))
            moments[1] += self._moment(effect)
            for session in sessions:
                moments[2] += self._moment(_descend(person, self._d_session, session)[0])
        counts = np.array([1, len(people), sum(map(len, people))])
        sizes = np.einsum("ij,lij->l", inv(before), moments) / counts / len(before)
        sizes = np.maximum(sizes, _MIN_SHARE * sizes.sum())
        spatial = np.tensordot(1 / sizes, moments, 1) / counts.sum()
        return Components(sizes / sizes.sum(), sizes.sum() * (spatial + spatial.T) / 2)

    def _moment(self, effect: Gaussian) -> Array:
        return np.mean((effect.blocks + outer(effect.mean)) / self._spectrum, axis=0)


def _pool(children: Sequence[Gaussian], spread: Array) -> Gaussian:
    """What measurements of children, each `spread` away from their parent, say of the parent."""
    pause.get()()
    if len(children) == 1:  # most people come once, and inverting is most of the cost
        return Gaussian(children[0].mean, spread + children[0].blocks)
    weights = [inv(spread + child.blocks) for child in children]
    blocks = inv(np.sum(weights, axis=0))
    weighted = [apply(weight, child.mean) for weight, child in zip(weights, children, strict=True)]
    return Gaussian(apply(blocks, np.sum(weighted, axis=0)), blocks)


def _descend(parent: Gaussian, spread: Array, measured: Gaussian) -> tuple[Gaussian, Gaussian]:
    """From a parent's posterior to those of a child's own effect and of their sum."""
    pause.get()()
    gain = spread @ inv(spread + measured.blocks)
    mean, blocks = apply(gain, measured.mean - parent.mean), spread - gain @ spread
    rest = np.eye(spread.shape[-1]) - gain
    return (
        Gaussian(mean, blocks + sandwich(gain, parent.blocks)),
        Gaussian(parent.mean + mean, blocks + sandwich(rest, parent.blocks)),
    )
