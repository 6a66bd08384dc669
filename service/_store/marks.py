"""Works out which of a search's marks stand.

A mark names those that it replaces, so the outcome depends on no clock and on no order of arrival.
Where marks that knew nothing of each other disagree, a target stands, and the image is disputed.
"""

from typing import Literal, NamedTuple

import numpy as np

from ...models import UNMARKED, UNSURE, Array

Label = Literal["unmarked", "target", "nontarget", "unsure"]
LABELS: dict[Label, int] = {"target": 1, "nontarget": 0, "unmarked": UNMARKED, "unsure": UNSURE}
_WEIGHTS = UNMARKED, 0, UNSURE, 1  # of marks that disagree, the later here stands


class Mark(NamedTuple):
    id: str
    label: int  # UNMARKED withdraws those that it replaces
    person: str | None = None
    at: float = 0.0  # Unix time
    points: tuple[tuple[float, float], ...] = ()  # where the targets are, in the page's pixels
    note: str = ""


class Marks:
    def __init__(self) -> None:
        self.standing: dict[int, list[Mark]] = {}  # by image, in their order of arrival
        self.changed_at: dict[int, int] = {}  # the position of the fact that last changed its label
        self._replaced: set[str] = set()
        self._labels = np.zeros(0, np.int8)

    def labels(self, n_images: int) -> Array:
        """Give each image's label as a view, which must not be written to."""
        if n_images > len(self._labels):
            self._labels = np.pad(self._labels, (0, n_images), constant_values=UNMARKED)
        return self._labels[:n_images]

    def add(self, position: int, image: int | None, mark: Mark, replaces: list[str]) -> None:
        """Apply a mark. One without an image only retires others, whichever images they are of."""
        self._replaced.update(replaces)
        if image is not None:
            self.standing.setdefault(image, []).append(mark)
        for index in self.standing if image is None else [image]:
            marks = self.standing[index] = list(filter(self._stands, self.standing[index]))
            label = max((each.label for each in marks), key=_WEIGHTS.index, default=UNMARKED)
            if label != self.labels(index + 1)[index]:
                self._labels[index], self.changed_at[index] = label, position

    def latest_id(self, image: int) -> str:
        return marks[-1].id if (marks := self.standing.get(image)) else ""

    def deciding(self, image: int) -> Mark | None:
        """Give the mark whose label stands."""
        return max(
            self.standing.get(image, []),
            key=lambda m: (_WEIGHTS.index(m.label), m.at),
            default=None,
        )

    def is_disputed(self, image: int) -> bool:
        return {0, 1} <= {mark.label for mark in self.standing.get(image, [])}

    def _stands(self, mark: Mark) -> bool:
        """Tell whether no mark replaces it. One from database 3 also goes by its first word."""
        return self._replaced.isdisjoint((mark.id, mark.id.partition(" ")[0]))
