"""The interface of a detector that learns: within a session, and from one session to the next."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

from ._detector import Detector, Snapshot
from ._recipe import Recipe
from ._types import Array, Observation

UPDATES = ((20, 2), (500, 10), (math.inf, 20))  # up to so many images, a new scorer every so many


def next_point(n_images: int, schedule: Sequence[tuple[float, int]] = UPDATES) -> int:
    """The least number of images above `n_images` that is on the schedule."""
    every = next(every for up_to, every in schedule if n_images < up_to)
    return (n_images // every + 1) * every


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
    """Adapts to one session.

    What it learns depends on the order of the calls that give it evidence, and never on the
    calls of `update` or `summariser` between them.
    """

    @property
    def n_targets(self) -> float:
        """The targets that a label or a press confirmed."""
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

    def start_from(self, model: Any) -> None:
        """Take another population as the prior, and keep all of the session's evidence."""
        ...

    def update(self) -> Snapshot:
        """The scorer that the evidence so far gives."""
        ...

    def summariser(self, session: str) -> Callable[[], Summary | None]:
        """A function that gives the session as it is now, without guessed targets.

        It works on a copy, so that learning need not wait for it.
        """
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
        is_unlabelled: bool = False,
        label_delay_s: float = 0.0,
    ) -> Learner:
        """A learner for a new session. `reaction_s` is the expected delay of a press.

        A target `rate` is taken as given. A session `is_unlabelled` if it will never have a label,
        and `label_delay_s` is how long after its image's onset a known label is given.
        """
        ...

    def objection_to(self, session: Any, contrast: float) -> str | None:
        """Why a session's summary may not join the population; None if it may.

        `contrast` is by how many standard errors its targets outscore comparable images.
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
