"""The routes that read a ranking. A search and a session each have them, over their own view."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Response

from ...models import Review, in_doubt
from .._records import Image
from .._search.advisor import USUAL_RECALL
from .._search.views import View
from .context import Given
from .downloads import table_of
from .schemas import CSV, Assume, Count, Known, Limit, MaxShowings, NewClaim, Page, Recall, Reviewed


def add_ranking_routes(router: APIRouter, prefix: str, view_of: Callable[..., View]) -> None:
    """Add the routes. `view_of` is a dependency that takes the parameter in `prefix`."""
    given = Depends(view_of)

    @router.get(f"{prefix}/ranking")
    def ranking(
        view: Annotated[View, given],
        limit: Limit = 100,
        offset: Count = 0,
        reviewed: Reviewed = None,
        known: Known = None,
    ) -> Page[Image]:
        """Most probable first. Unseen images are in it if a search has vectors, or no EEG."""
        return Page[Image](items=[*view.images(view.top(limit, offset, reviewed, known))])

    @router.get(f"{prefix}/ranking.csv", response_class=Response, responses=CSV)
    def ranking_table(view: Annotated[View, given]) -> Response:
        """The whole ranking, safe to open in a spreadsheet."""
        name = f"ranking-{view.session}.csv" if view.session else "ranking.csv"
        return table_of(view.images(view.top()), name)

    @router.get(f"{prefix}/review")
    def review(
        context: Given,
        view: Annotated[View, given],
        recall: Recall = USUAL_RECALL,
        assume: Assume = True,
    ) -> Review:
        """How far the review has come, the targets left, and whether the search may stop."""
        name = view.state.name
        whole = context.searches.view(name) if view.session else view
        return view.review(
            whole.tally(assumes=assume), recall, is_indexing=context.searches.is_indexing(name)
        )

    @router.get(f"{prefix}/sample")
    def sample(context: Given, view: Annotated[View, given], limit: Limit = 20) -> Page[Image]:
        """Unreviewed images in a random order. Reviewed so, they bound what was missed."""
        return Page[Image](items=[*view.images(context.searches.to_review(view, "sample", limit))])

    @router.get(f"{prefix}/reshow")
    def reshow(
        view: Annotated[View, given], limit: Limit = 20, max_showings: MaxShowings = 8
    ) -> Page[Image]:
        """The unreviewed images whose class is most in doubt. Unlike a block, it leases nothing."""
        return Page[Image](
            items=[*view.images(in_doubt(view.ranking, view.marks, limit, max_showings))]
        )

    @router.post(f"{prefix}/claims")
    def claim(context: Given, view: Annotated[View, given], body: NewClaim) -> Page[Image]:
        """The next images to review, which no other reviewer is given for 30 s."""
        images = context.searches.claim(view, body.reviewer, body.order, body.limit, body.keep)
        return Page[Image](items=images)
