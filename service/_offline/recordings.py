"""Recordings on their way through the pipeline."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ...drivers._files.recording import bids_entity, open_recording
from ...drivers._types import Array, Recording
from ...models._recipe import Recipe
from .._errors import ServiceError
from .._records import Cut, Press, Status
from .._settings import Settings
from .._signal.complaints import complaints
from .._signal.pipeline import Pipeline

log = logging.getLogger(__name__)

Progress = Callable[[float], None]  # called with each further share of one recording


@dataclass(frozen=True)
class Run:
    """A recording, not yet opened, and whose it is."""

    name: str
    person: str | None
    session: str | None
    open: Callable[[], Recording]
    span_s: tuple[float, float] = (-math.inf, math.inf)  # only images shown within it count

    def select(self, items: Iterable[Cut | Press]) -> Iterator[Cut | Press]:
        first_s, last_s = self.span_s
        return (i for i in items if isinstance(i, Press) or first_s <= i.onset_s < last_s)


def runs_of(
    paths: Sequence[Path],
    settings: Settings,
    subject: str | None = None,
    session: str | None = None,
) -> list[Run]:
    """Flags outrank BIDS names. Files with neither are one session of one person."""
    streams, folder = settings.streams, Path.cwd()

    def opener(path: Path) -> Callable[[], Recording]:
        def find() -> Path:
            return path if Path.cwd() == folder else folder / path  # a worker may start elsewhere

        return lambda: open_recording(
            find(), settings.events, settings.channels, streams.eeg, streams.marker
        )

    return [
        Run(
            str(path),
            subject or bids_entity(path, "sub") or settings.session.subject,
            session or bids_entity(path, "ses"),
            opener(path),
        )
        for path in paths
    ]


def by_session(runs: Sequence[Run]) -> list[list[Run]]:
    """Neighbouring runs of one person and session."""
    return [list(group) for _, group in groupby(runs, lambda run: (run.person, run.session))]


def cut_recording(
    recording: Recording,
    recipe: Recipe,
    spatial: Array,
    settings: Settings,
    progress: Progress = lambda share: None,
) -> Iterator[Cut | Press]:
    """Every image and button press. A recording with no image is an error."""
    pipeline = Pipeline(recording.header, recipe, spatial, settings)
    n_images, done = 0, 0.0
    for markers, chunk in recording.play():
        items = pipeline.mark(markers)
        items += pipeline.finish(Status.TRUNCATED) if chunk is None else pipeline.feed(chunk)
        n_images += sum(isinstance(item, Cut) for item in items)
        yield from items
        share = 1.0 if chunk is None else min(pipeline.seconds / (recording.duration_s or 1), 1.0)
        progress(share - done)
        done = share
    name, unmatched = (
        recording.header.name,
        Counter({**recording.unmatched, **pipeline.unknown_codes}),
    )
    listing = ", ".join(f"{event!r} x{n}" for event, n in unmatched.most_common(12))
    if not n_images:
        found = f"its events are {listing}" if listing else "it has no events at all"
        if pipeline.decoder.ruined:
            found = "its trigger channel has been resampled, which ruins the codes"
        raise ServiceError(
            f"{name} has no image events ({found}): list yours under [events] target, nontarget "
            "or image, or name the trigger channel under [channels] trigger"
        )
    if recording.unmatched:
        log.warning("%s: no meaning is configured under [events] for %s", name, listing)
    for complaint in complaints(pipeline).values():
        log.warning("%s: %s", name, complaint)
