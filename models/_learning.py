"""The interface of a detector that learns: within a session, and from one session to the next."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

from ._detector import Detector, Snapshot
from ._recipe import Recipe
from ._types import Array, Observation


class Packed(NamedTuple):
    """A summary for storage."""

    facts: str  # JSON
    changing: bytes  # what later marks may change
    lasting: bytes  # what they cannot, which is most of its size


class Summary(Protocol):
    """All that a population keeps of a session. It holds no epochs."""

    @property
    def person(self) -> str: ...

    @property
    def session(self) -> str: ...

    def arrays(self) -> dict[str, Array]: ...

    def pack(self) -> Packed: ...


class Learner(Protocol):
    """Adapts to one session. `observe`, `relabel` and `press` only add; `update` does the work."""

    @property
    def n_targets(self) -> float:
        """Those that a person vouched for, by a label or a press."""
        ...

    @property
    def is_calibrated(self) -> bool: ...

    def observe(self, observations: list[Observation]) -> None:
        """Take the session's next scored epochs."""
        ...

    def relabel(
        self, seen: Observation, old: float | None, new: float | None, *, known: bool
    ) -> None:
        """Change an observed epoch's label from `old` to `new`, where None is no label.

        The label is `known` if it came with the image, and not from a review.
        """
        ...

    def press(self, times_s: Array) -> None: ...

    def update(self) -> Snapshot: ...

    def summary(self, session: str) -> Summary | None:
        """What the targets that were vouched for say of this session, for the population."""
        ...


@runtime_checkable
class Adaptive(Detector, Protocol):
    """A pure function of its sessions' summaries, from which `fit` makes it again."""

    @property
    def summaries(self) -> Sequence[Summary]: ...

    def learner(
        self,
        person: str | None,
        half_life: float,
        reaction_s: float,
        rate: float | None = None,
        *,
        is_bold: bool = False,
    ) -> Learner:
        """`reaction_s` is the expected delay of a press. A `rate` is taken as given.

        One that will never be given a label `is_bold`.
        """
        ...

    def objection_to(self, session: Any, contrast: float) -> str | None:
        """Why that summary would do the population harm.

        `contrast` is how far its targets' held-out scores stand above those of their like.
        """
        ...

    def joined_by(self, sessions: Iterable[Any]) -> Self:
        """A session that is there already counts once, with the most that is known of it."""
        ...

    def carried_over(self, old: Recipe, new: Recipe) -> Self:
        """On another cap, by the channels of the same name."""
        ...

    def unpack(self, packed: Packed) -> Summary: ...

    def describe(self) -> Mapping[str, float | None]: ...

    def agreement_with(self, other: Any) -> float:
        """The correlation between their populations' responses."""
        ...
