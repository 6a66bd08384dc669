"""What a station gains from colleagues' open sessions, on a first day with no model.

The folder is as for accuracy.py. Each colleague has seen 600 labelled images at a station of their
own. The analyst has no labels, and has seen 100 images when the colleagues' summaries arrive. The
figure is the AUC of the next 500. Where a set has one person, each session stands for a colleague.

alone     Nothing arrives.
open      Every session stays open.
reopened  Every session is closed, and the analyst opens a new one.
"""

import argparse
import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
from accuracy import people_in
from common import judge
from searches import cuts_of
from threadpoolctl import threadpool_limits

from rsvp_triage.models import auc
from rsvp_triage.service._offline.recordings import Run
from rsvp_triage.service._records import Cut
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.people import People
from rsvp_triage.service._settings import Settings
from rsvp_triage.service._store.facts import Fact, Kind
from rsvp_triage.service._store.store import Store

N_IMAGES, N_BEFORE = 600, 100
N_STATIONS = (2, 4)  # or as many as the set has


@contextmanager
def first_day(runs: list[Run]) -> Iterator[tuple[Station, list[Cut]]]:
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder))) as store:
        station = Station(store, Settings())
        recipe = station.model_for(runs[0].open().header).recipe
        station.open_session(Settings().session)
        yield station, cuts_of(runs, recipe, N_IMAGES)[:N_IMAGES]


def show(station: Station, cuts: list[Cut]) -> np.ndarray:
    scores = []
    for cut in cuts:
        if station.epoch_scorer.learning_is_due():
            station.learn()
        scores.append(station.epoch_scorer.record(cut).score or 0.0)
    return np.array(scores)


def colleague(runs: list[Run]) -> dict[str, list[Fact]]:
    """The summaries that their station sends while the session is open, and once it is closed."""
    with first_day(runs) as (station, cuts):
        show(station, cuts)
        station.learn()
        station.rank()
        station.population.step(at_once=True)
        sent = {"open": [fact for _, fact in station.store.facts.of_kind(Kind.SUMMARY)]}
        station.close_session("current")
        People(station).share_summaries()
        return sent | {"reopened": [fact for _, fact in station.store.facts.of_kind(Kind.SUMMARY)]}


def analyst(runs: list[Run], condition: str, facts: list[Fact]) -> float:
    with first_day(runs) as (station, cuts):
        hidden = [cut._replace(label=None) for cut in cuts]
        show(station, hidden[:N_BEFORE])
        station.store.facts.add(facts)
        People(station).share_summaries()
        if condition == "reopened":
            station.open_session(Settings().session)
        station.population.step(at_once=True)
        scores = show(station, hidden[N_BEFORE:])
    return auc(np.array([cut.label for cut in cuts[N_BEFORE:]], bool), scores)


def measure(team: list[list[Run]]) -> np.ndarray:
    """For each analyst: alone, then open and reopened for each number of stations."""
    sent, rows = [colleague(runs) for runs in team], []
    for index, runs in enumerate(team):
        row, others = [analyst(runs, "alone", [])], sent[index + 1 :] + sent[:index]
        for count in N_STATIONS:
            for condition in ("open", "reopened"):
                facts = [fact for each in others[: count - 1] for fact in each[condition]]
                row.append(analyst(runs, condition, facts))
        rows.append(row)
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    print(f"{'':18}alone" + "".join(f"   {count}: open reopened" for count in N_STATIONS))
    found = {}
    for name, names in groupby(people, lambda person: Path(person).parent.name):
        if len(team := [people[person] for person in names]) == 1:
            team = [list(runs) for _, runs in groupby(team[0], lambda run: run.session)]
        if len(team) > 1:
            found[name] = measure(team)
    found["all"] = np.concatenate(list(found.values()))
    for name, rows in found.items():
        print(f"{name:11}{len(rows):3}" + "".join(f"{mean:9.3f}" for mean in rows.mean(axis=0)))
    losses = [(rows[:, 2::2] - rows[:, 1::2]).mean(axis=0).max() for rows in found.values()]
    sys.exit(not judge("AUC that reopening gains, in the worst set", max(losses), most=0.03))


if __name__ == "__main__":
    main()
