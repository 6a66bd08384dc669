"""Every test image's prediction, by every detector, as one table."""

from collections.abc import Iterator, Sequence
from typing import TextIO

from .._csv import write_csv
from .._records import CLASS_NAMES, is_generated
from .trials import Trial

_COLUMNS = ("protocol", "detector", "person", "step", "file", "onset", "image_id", "label")
_COLUMNS += ("status", "score", "probability", "meta")


def write_predictions(file: TextIO, trials: Sequence[Trial]) -> None:
    write_csv(file, _COLUMNS, (row for trial in trials for row in _rows(trial)))


def _rows(trial: Trial) -> Iterator[tuple[object, ...]]:
    """A generated id is left out, as it would name another image in each split."""
    split = trial.split
    for name, result, label in trial.rows:
        image_id = None if is_generated(result.image_id) else result.image_id
        yield (
            *(split.protocol, trial.detector, split.person, split.step),
            *(name, result.onset, image_id, CLASS_NAMES.get(label)),
            *(result.status, result.score, result.probability, result.meta),
        )
