"""Lists a search's images by their marks and names, so that any of them can be looked up again."""

from typing import Literal

import numpy as np

from ...models import Progress
from .views import View

Showing = Literal["target", "unsure", "nontarget", "marked", "unmarked", "all"]
_MARKED = (Progress.FOUND, Progress.UNSURE, Progress.REJECTED)
_UNMARKED = (Progress.UNSEEN, Progress.OPEN)
_WANTED: dict[Showing, tuple[Progress, ...]] = {
    "target": (Progress.FOUND,),
    "unsure": (Progress.UNSURE,),
    "nontarget": (Progress.REJECTED,),
    "marked": _MARKED,
    "unmarked": _UNMARKED,
    "all": _MARKED + _UNMARKED,
}


def browse(view: View, showing: Showing, text: str) -> list[int]:
    """Give those whose id or note holds the text: the last marked first, and then as listed."""
    ids, marks, text = view.state.index.ids, view.state.marks, text.casefold()
    some = np.flatnonzero(np.isin(view.ranking.progress(view.marks), _WANTED[showing])).tolist()
    standing = {
        index: mark for index in {*marks.standing} & {*some} if (mark := marks.deciding(index))
    }
    if text:
        noted = {index for index, mark in standing.items() if text in mark.note.casefold()}
        some = [index for index in some if index in noted or text in ids[index].casefold()]
    return sorted(some, key=lambda index: -standing[index].at if index in standing else 0)
