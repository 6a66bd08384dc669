import csv
import json
import re
import subprocess
import sys

import pytest
from sklearn.metrics import roc_auc_score

from rsvp_triage.drivers import Simulation
from rsvp_triage.service._errors import ServiceError
from rsvp_triage.service._evaluation.own_estimator import load_estimator, score_with_estimator
from rsvp_triage.service._evaluation.protocols import Protocol
from rsvp_triage.service._evaluation.splits import Split, splits_of
from rsvp_triage.service._evaluation.survey import survey
from rsvp_triage.service._evaluation.trials import run_trial
from rsvp_triage.service._offline.recordings import runs_of
from rsvp_triage.service._settings import Settings
from support.live import error_of, succeeds
from support.recordings import write_bdf

CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None,
                  scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
    print(cluster.scheduler.transition_counter)
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return [
        write_bdf(
            folder / f"sub-{person}_ses-{session}_<b>.bdf",
            Simulation(person, session, seconds=40, target_rate=0.15).recording(),
        )
        for person, session in ((1, 1), (1, 2), (2, 1))
    ]


def test_no_split_trains_on_the_future_or_on_its_own_test(files):
    people, names = survey(runs_of(files, Settings()), Settings()), list(map(str, files))

    def numbers(runs):
        return [names.index(run.name) for run in runs]

    def sides(protocol):
        return [(numbers(s.training), numbers(s.test)) for s in splits_of(people, protocol)]

    assert sides(Protocol.SESSIONS) == [([0], [1])]
    assert sides(Protocol.PEOPLE) == sides(Protocol.ONLINE) == [([2], [0, 1]), ([0, 1], [2])]
    folds = list(splits_of(people[1:], Protocol.FOLDS))
    assert [(f.training[0].span_s, f.test[0].span_s) for f in folds] == [
        ((0, 8 * k - 2), (8 * k, 8 * k + 8)) for k in (1, 2, 3, 4)
    ]
    assert len(run_trial(folds[1], "slda", Settings(), 1.0).scores) == 80


@pytest.mark.slow
def test_the_table_the_json_and_the_report_agree(files, tmp_path):
    page, data = tmp_path / "report.html", tmp_path / "figures.json"
    detectors = ["--detector", "mem", "--detector", "l1-lmm", "--detector", "slda"]
    done = succeeds(
        "evaluate", *files, *detectors, "--report", page, "--json", data, "--jobs", 2, fresh=True
    )
    rows, html = json.loads(data.read_text("utf-8"))["rows"], page.read_text("utf-8")
    found = {(row["protocol"], row["detector"]): row for row in rows}
    assert set(found) == {(p, name) for p in Protocol for name in ("mem", "slda")}
    for row in rows:
        assert row["auc_interval"][0] < row["auc"] < row["auc_interval"][1]
        assert f"{row['auc']:.3f}" in done.stdout
        assert f"{row['auc']:.3f}" in html
    mem, slda = found["people", "mem"], found["people", "slda"]
    assert slda["paired"]["difference"] == pytest.approx(slda["auc"] - mem["auc"])
    assert found["online", "mem"]["auc"] > mem["auc"] > 0.6
    assert found["online", "slda"]["auc"] == slda["auc"]
    assert "several people" in done.stderr
    assert html.count('src="data:image/png') == len(Protocol) + 2
    assert not re.search(r"<script|<link|<b>|https?://", html)


OWN = """
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

on_rows = GaussianNB()
broken = make_pipeline(FunctionTransformer(lambda epochs: 1 / 0), on_rows)

def on_epochs():
    return make_pipeline(FunctionTransformer(lambda x: x[:, :, :].reshape(len(x), -1)), on_rows)
"""


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.py").write_text(OWN)
    return path


@pytest.mark.slow
def test_each_prediction_of_ours_and_of_ones_own_estimators_is_written(files, tmp_path, own):
    table, data = tmp_path / "predictions.csv", tmp_path / "figures.json"
    names = ["mem", f"{own}:on_rows", f"{own}:on_epochs", "sklearn.linear_model:RidgeClassifier"]
    words = [word for name in names for word in ("--detector", name)]
    words += ["--protocol", "sessions", "--predictions", table, "--json", data, "--jobs", 1]
    succeeds("evaluate", *files[:2], *words)
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines()))
    aucs = {row["detector"]: row["auc"] for row in json.loads(data.read_text("utf-8"))["rows"]}
    truth = Simulation(1, 2, seconds=40, target_rate=0.15).is_target.tolist()
    for name in names:
        of_it = [row for row in rows if row["detector"] == name]
        assert [row["label"] == "target" for row in of_it] == truth
        scores = [float(row["score"]) for row in of_it]
        assert roc_auc_score(truth, scores) == pytest.approx(aucs[name])
    assert aucs[names[1]] == aucs[names[2]] > 0.55


def test_what_goes_wrong_in_ones_own_estimator_is_named(files, own):
    for name, message in [
        (f"{own}:absent", "no attribute 'absent'"),
        ("absent.py:model", "No such file"),
        ("sklearn.linear_model:Ridge", "cannot rank"),
    ]:
        with pytest.raises(ServiceError, match=message):
            load_estimator(name)
    first, second = runs_of(files[:2], Settings())
    split = Split(Protocol.SESSIONS, "1", 1, [first], [second])
    with pytest.raises(ServiceError, match="ZeroDivisionError"):
        score_with_estimator(f"{own}:broken", split, Settings())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_figures(files, tmp_path):
    words = ["evaluate", files[0].name, files[1].name, "--protocol", "sessions"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], cwd=tmp_path, **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        there = succeeds(*words, "--scheduler", address, cwd=files[0].parent)
        n_transitions = int(cluster.communicate("", timeout=180)[0])
    assert n_transitions > 0
    assert there.stdout == succeeds(*words, "--jobs", 1, cwd=files[0].parent).stdout


def test_what_cannot_be_evaluated_is_explained(files):
    assert "two people" in error_of("evaluate", files[0], "--protocol", "people", "--jobs", 1)
    assert "choose from" in error_of("evaluate", files[0], "--detector", "cnn")
