"""Sets up joblib's processes or a Dask cluster, with progress bars."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any

import typer
from threadpoolctl import threadpool_limits

from ...models import watcher
from .._errors import ServiceError
from .._terminal import progress_display
from .logs import start_logging

Jobs = Annotated[int, typer.Option(min=0, help="Processes to work in; 0 is one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on instead.")
]


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[None]:
    from joblib import parallel_config

    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(parallel_config("dask", n_jobs=-1))
        else:
            stack.enter_context(
                parallel_config("loky", n_jobs=jobs or -1, initializer=start_logging)
            )
        progress = stack.enter_context(progress_display())

        def watch(outcomes: Iterable[Any], total: int, description: str) -> Iterator[Any]:
            task = progress.add_task(description, total=total)
            for outcome in outcomes:
                progress.advance(task)
                yield outcome
            progress.remove_task(task)

        stack.callback(watcher.reset, watcher.set(watch))
        yield


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client  # pyright: ignore[reportMissingImports]
    except ImportError as error:
        raise ServiceError("--scheduler needs Dask: install rsvp-triage[dask]") from error
    try:
        return Client(address, timeout="5s")
    except (OSError, ValueError) as error:
        raise ServiceError(
            f"no Dask scheduler answers at {address}: start one, and give it as tcp://HOST:PORT"
        ) from error
