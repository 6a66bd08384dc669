"""Real P300 spellers and oddballs, split in time order."""

import json

import numpy as np
import pytest

from rsvp_triage.models import auc, brier, calibration_error
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._offline.scoring import score_runs
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings
from support.recordings import score

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(real_data):
    found = {}
    for path in sorted((real_data / "erp").glob("*/*_eeg.bdf")):
        found.setdefault(f"{path.parent.name}/{path.name[:6]}", []).extend(
            runs_of([path], Settings())
        )
    return found


def best_peer(real_data, protocol):
    peers = json.loads((real_data / "erp" / "peers.json").read_text("utf-8"))[protocol]
    return max(np.mean(list(aucs.values())) for aucs in peers.values())


def first_and_rest(runs):
    first = [run for run in runs if run.session == "01"]
    n_first = len(first) if len(first) < len(runs) else 1
    return train(runs[:n_first], "mem", Settings()), runs[n_first:]


def test_a_calibrated_model_leads_the_best_peer(real_data, people):
    aucs = [auc(*score(rest, model)[:2]) for model, rest in map(first_and_rest, people.values())]
    assert np.mean(aucs) >= best_peer(real_data, "calibrated") + 0.02


@pytest.mark.parametrize(("protocol", "margin"), [("labelled", 0.02), ("unlabelled", 0.04)])
def test_a_new_person_is_ranked_better_than_by_the_best_peer(real_data, people, protocol, margin):
    aucs = []
    for name in (name for name in people if name.startswith(("guger", "unicorn"))):
        peers = [other for other in people if other != name and other[:5] == name[:5]]
        model = train([run for other in peers for run in people[other]], "mem", Settings())
        is_target, scores, probabilities = score(people[name], model, protocol, label_delay_s=1)
        aucs.append(auc(is_target, scores))
        if protocol == "labelled":
            assert calibration_error(is_target, probabilities) <= 0.03, name
            assert brier(is_target, probabilities) < is_target.var(), name
    assert np.mean(aucs) >= best_peer(real_data, protocol) + margin


@pytest.mark.parametrize("name", ["cap32/sub-01", "muse/sub-01"])
def test_adapting_through_later_sessions_beats_the_frozen_model(people, name):
    model, rest = first_and_rest(people[name])
    assert auc(*score(rest, model, "labelled", 1)[:2]) > auc(*score(rest, model)[:2]) + 0.01


def test_a_population_starts_from_nothing(people):
    """Each session's first file, so that it has to join on little."""
    runs = list({run.session: run for run in reversed(people["cap32/sub-01"])}.values())[::-1]
    rows = list(score_runs(runs, None, Settings()))
    firsts = {row.file: row.result for row in reversed(rows)}
    assert [firsts[run.name].model_version for run in runs] == ["1.0", "2.0", "3.0"]
