"""Opens recordings, groups them by session, and cuts them into epochs."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from ...drivers import (
    Array,
    Recording,
    bids_entity,
    describe_unmatched,
    open_recording,
    without_later_parts,
)
from ...models import Recipe
from .._errors import ServiceError
from .._records import Cut, Press, Preview, Status
from .._settings import Settings
from .._signal.pipeline import Pipeline
from .._signal.stream_warnings import of_triggers, warnings_of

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
    marks: Mapping[str, bool] = field(default_factory=dict, hash=False)  # outrank its own labels

    def select(self, items: Iterable[Cut | Press]) -> Iterator[Cut | Press]:
        """The presses, and the images within its span, with any marks as their labels."""
        first_s, last_s = self.span_s
        for item in items:
            if isinstance(item, Press):
                yield item
            elif first_s <= item.onset_s < last_s:
                yield item._replace(label=self.marks.get(item.image_id or "", item.label))


def runs_of(
    paths: Sequence[Path],
    settings: Settings,
    subject: str | None = None,
    session: str | None = None,
) -> list[Run]:
    """A run for each file, with its person and session from the flags, or else its BIDS name."""
    streams, folder = settings.streams, Path.cwd()

    def opener(path: Path) -> Callable[[], Recording]:
        def find() -> Path:
            return path if Path.cwd() == folder else folder / path  # a worker may start elsewhere

        return lambda: open_recording(
            find(), settings.events, settings.channels, streams.eeg, streams.marker, streams.rate_hz
        )

    return [
        Run(
            str(path),
            subject or bids_entity(path, "sub") or settings.session.subject,
            session or bids_entity(path, "ses"),
            opener(path),
        )
        for path in without_later_parts(paths)
    ]


def by_session(runs: Sequence[Run]) -> list[list[Run]]:
    """Groups consecutive runs of the same person and session."""
    return [list(group) for _, group in groupby(runs, lambda run: (run.person, run.session))]


def without_empty_sessions(runs: Sequence[Run]) -> list[Run]:
    """Leave out sessions whose events tables list no image, unless no other would be left."""
    kept = []
    for group in by_session(runs):
        if all(run.open().is_at_rest for run in group):
            log.warning("%s is left out, as its session has no images", group[0].name)
        else:
            kept += group
    return kept or list(runs)


def cut_recording(
    recording: Recording,
    recipe: Recipe,
    spatial: Array,
    settings: Settings,
    progress: Progress = lambda share: None,
) -> Iterator[Cut | Press]:
    """Yields every image's epoch and every press. A recording with no image is an error."""
    pipeline = Pipeline(recording.header, recipe, spatial, settings)
    n_images, done = 0, 0.0
    for markers, chunk in recording.play():
        items = pipeline.mark(markers)
        items += pipeline.finish(Status.TRUNCATED) if chunk is None else pipeline.feed(chunk)
        n_images += sum(isinstance(item, Cut) for item in items)
        yield from (item for item in items if not isinstance(item, Preview))
        share = 1.0 if chunk is None else min(pipeline.seconds / (recording.duration_s or 1), 1.0)
        progress(share - done)
        done = share
    name, unmatched = recording.header.name, recording.unmatched
    if not n_images and recording.is_at_rest:
        log.warning("%s has no images, as its events table says", name)
    elif not n_images:
        raise ServiceError(f"{name} has no image events: {_why_no_images(recording, pipeline)}")
    notes = [describe_unmatched(unmatched)] if unmatched else []
    for note in (*recording.notes, *notes, *warnings_of(pipeline).values()):
        log.warning("%s: %s", name, note)


def _why_no_images(recording: Recording, pipeline: Pipeline) -> str:
    causes = [*recording.notes, *of_triggers(pipeline).values()]
    if recording.unmatched:
        causes.append(describe_unmatched(recording.unmatched))
    hint = pipeline.montage.trigger_hint() or "name the trigger channel under [channels] trigger"
    return "; ".join([*(causes or ["it has no events at all"]), f"or {hint}" if causes else hint])
