"""Independent pieces of work, run through joblib. The caller's `parallel_config` says where."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar, cast

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Given the outcomes as they come, their number and a description; passes the outcomes on.
Watcher = Callable[[Iterable[Any], int, str], Iterable[Any]]
watcher: ContextVar[Watcher] = ContextVar("watcher", default=lambda outcomes, *_: outcomes)
# Called between the pieces of a long fit. The daemon waits there for a result that is due.
pause: ContextVar[Callable[[], None]] = ContextVar("pause", default=lambda: None)


def spread(
    work: Callable[[Item], Outcome], items: Sequence[Item], description: str
) -> Iterator[Outcome]:
    """Maps `work` over the items in parallel, in order, holding few results at a time."""
    from joblib import Parallel, delayed

    outcomes = Parallel(return_as="generator")(delayed(work)(item) for item in items)
    yield from watcher.get()(cast("Iterable[Outcome]", outcomes), len(items), description)
