"""Early scores beside final ones. The folder and the protocols are as for accuracy.py."""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from accuracy import PROTOCOLS, people_in, splits
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import Chunk
from rsvp_triage.models import Model, auc, brier, calibration_error
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._records import Cut, Press, Preview
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._settings import Settings, load_settings
from rsvp_triage.service._signal.pipeline import Pipeline
from rsvp_triage.service._store.store import Store


def _items(run: Run, model: Model, settings: Settings) -> Iterator[Cut | Press | Preview]:
    """In small chunks, so that they come in the order that they would live."""
    recording, early = run.open(), model.recipe.until(settings.session.early_s)
    pipeline = Pipeline(recording.header, model.recipe, model.spatial, settings, early)
    step = round(0.05 * recording.header.rate_hz)
    for chunk in recording.chunks():
        for start in range(0, len(chunk.times_s), step):
            yield from pipeline.feed(Chunk(*(part[start : start + step] for part in chunk)))
            yield from pipeline.previews()


def both_scores(runs: list[Run], model: Model, adapt: str) -> np.ndarray:
    """A row for each image: its label, then the early and the final score and probability."""
    settings, rows = load_settings(session__adapt=adapt, session__subject=runs[0].person), []
    firsts = {}
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder))) as store:
        store.versions.begin(model, "given", "")
        station = Station(store, settings)
        station.open_session(settings.session)
        for item in (item for run in runs for item in _items(run, model, settings)):
            if isinstance(item, Preview):
                firsts[item.cut.onset_s] = station.epoch_scorer.preview(item.cut)
            elif isinstance(item, Cut):
                final, first = station.epoch_scorer.record(item), firsts.pop(item.onset_s, None)
                if first and final.score is not None:
                    rows.append(
                        (item.label, first.score, first.probability, final.score, final.probability)
                    )
            if station.epoch_scorer.learning_is_due():
                station.learn()
    return np.array(rows, float)


def measure(protocol: str, training: list[Run], test: list[Run]) -> list[float]:
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        model = train(training, "mem", load_settings())
        labels, *columns = both_scores(test, model, PROTOCOLS[protocol]).T
    is_target = labels == 1
    return [
        figure
        for scores, chances in (columns[:2], columns[2:])
        for figure in (
            auc(is_target, scores),
            brier(is_target, chances) / is_target.var(),
            calibration_error(is_target, chances),
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--protocol", nargs="+", default=list(PROTOCOLS))
    args = parser.parse_args()
    people = people_in(args.folder)
    print(f"{'':12}people  early: AUC  Brier  error  final: AUC  Brier  error")
    for protocol in args.protocol:
        rows = Parallel(-1)(
            delayed(measure)(protocol, *split[1:]) for split in splits(people, protocol)
        )
        cells = ("{:12.3f}{:7.2f}{:7.3f}" * 2).format(*np.mean(rows, axis=0))
        print(f"{protocol:12}{len(rows):6}{cells}", flush=True)


if __name__ == "__main__":
    main()
