"""An analyst who does as a search says, through its own routes. Vectors and EEG are simulated."""

import re
import secrets
import time

import numpy as np
import pytest

from rsvp_triage.service._search.advisor import Goal
from rsvp_triage.service._search.progress import info_of
from rsvp_triage.service._store.facts import Showing, showing_fact
from rsvp_triage.service.client import Client
from support.live import serving
from support.searches import SEARCH, info, items, make_folders, mark, searches_in
from support.vectors import is_target, ranked, settled, with_vectors


def review_until_told(api, recall, at_once=20):
    """Gives each state that it went through."""
    states = []
    while (state := settled(api, recall=recall))["next"] != "stop":
        queue = {"review": "ranking?reviewed=false&known=false&", "sample": "sample?"}[
            state["next"]
        ]
        ids = [i["image_id"] for i in api.get(f"{SEARCH}/{queue}limit={at_once}").json()["items"]]
        labels = {key: "target" if is_target(key) else "nontarget" for key in ids}
        api.post(
            "/v1/labels/batch", json={"labels": labels, "seconds": 2.0 * len(ids)}
        ).raise_for_status()
        states.append(state)
    return [*states, state]


def test_with_no_amplifier_it_leads_to_an_early_stop_and_a_report(tmp_path):
    flags = with_vectors(tmp_path, 800)
    (tmp_path / "tiles/<b>.png").write_text("no image")
    with (
        serving(tmp_path / "data", **flags, session__subject="ana") as api,
        Client(api.url) as client,
    ):
        assert "no EEG" in settled(api)["next_reason"]
        assert client.search_ranking("ships", 1, known=False)[0].presentations == 0
        alike = api.json(f"{SEARCH}/similar/k0.png", limit=10)["items"]
        assert sum(is_target(image["image_id"]) for image in alike) >= 3  # of 0.5 by chance
        first, *_, last = states = review_until_told(api, 0.8)
        assert [each["recall"] for each in first["outlook"]] == [0.5, 0.8, 0.9]
        assert {state["next"] for state in states} == {"review", "sample", "stop"}
        assert (last["stopping"]["ground"], last["stopping"]["assumption"]) == ("sample", None)
        assert last["n_targets_found"] >= 0.8 * 40
        assert last["n_reviewed"] < 500
        said_s = 60 * states[3]["outlook"][1]["minutes"]
        assert said_s == pytest.approx(2 * (last["n_reviewed"] - states[3]["n_reviewed"]), rel=0.5)
        assert api.json(SEARCH)["next"] != "stop"  # as no recall was asked for
        assert api.json(SEARCH, recall=1)["outlook"][-1]["minutes"] is None
        report = api.get(f"{SEARCH}/report.html").text
    assert report.count('src="data:image/jpeg') == last["n_targets_found"]
    assert f"At most {last['stopping']['missed_at_most']} were missed" in report
    assert f"<td>ana</td><td>{2 * last['n_reviewed'] / 60:.1f}</td>" in report
    assert "&lt;b&gt;.png" in report
    assert not re.search(r"<script|(src|href)=\"(?!data:)", report)
    with serving(tmp_path / "data") as api:  # of another search, and with no file
        assert settled(api, recall=0.8)["stopping"] == last["stopping"]


def test_vectors_that_hide_targets_do_not_make_it_stop_too_soon(tmp_path):
    flags = with_vectors(tmp_path, 600)
    with np.load(flags["search__embeddings"]) as file:
        ids, vectors = file["ids"], file["vectors"]
    vectors[:600:40] = np.random.default_rng(1).normal(size=(15, 8)) - 0.5
    np.savez(flags["search__embeddings"], ids=ids, vectors=vectors)
    with serving(tmp_path / "data", **flags) as api:
        states = review_until_told(api, 0.8, 30)
    assert all(s["stopping"]["recall_at_least"] <= s["n_targets_found"] / 30 for s in states)


def test_planted_targets_stop_it_sooner_and_say_what_they_assume(tmp_path):
    with serving(tmp_path / "data", **with_vectors(tmp_path, 800, 40, apart=6)) as api:
        last = review_until_told(api, 0.8)[-1]
        assert last["n_reviewed"] <= 80
        assert "assumes that the planted targets" in last["stopping"]["assumption"]
        assert api.json(SEARCH, recall=0.8, assume=False)["next"] != "stop"


def test_with_no_vectors_and_no_amplifier_the_unseen_images_can_be_reviewed(tmp_path):
    with serving(tmp_path / "data", search__name="ships", **make_folders(tmp_path, 9)) as api:
        assert settled(api)["next"] == "review"
        claimed = api.post(f"{SEARCH}/claims", json={"reviewer": "a"}).json()["items"]
        assert len(claimed) == len(api.json(f"{SEARCH}/sample")["items"]) == 9
        assert api.get(f"{SEARCH}/similar/k0.png").status_code == 409


def test_the_advice_follows_the_analysts_pace_and_the_blocks_rests(tmp_path):
    with searches_in(tmp_path / "data", **with_vectors(tmp_path, 600, apart=0)) as searches:
        ranked(searches)
        assert info(searches, None).next == "flash"
        for _ in range(5):
            searches.blocks.give_back(searches.blocks.lease(1, 1, 60).id, 0)
        assert "would not pay now" in info(searches, None).next_reason
        for number in range(1, 11):
            mark(searches, f"sub/t{number}.png", "nontarget", seconds=20)
        ranked(searches)
        assert info(searches, None).next == "flash"


def test_the_audit_flashes_every_unreviewed_image_and_fresh_probe(tmp_path, model_file):
    flags = with_vectors(tmp_path, 900, 13, apart=8) | {
        "model": model_file,
        "search__block_size": 500,
    }
    with searches_in(tmp_path / "data", **flags) as searches:
        for number in range(0, 900, 20):
            mark(searches, f"sub/t{number}.png", "target", seconds=5)
        ranked(searches)
        waiting = [key for key, i in items(searches).items() if not (i.known or i.reviewed)]
        for image_id in waiting[:45]:
            mark(searches, image_id, "nontarget", seconds=5)
        ranked(searches)
        station, random, shown = searches.station, np.random.default_rng(0), []
        while (state := info(searches, 0.9)).next != "stop":
            if state.next == "flash":
                slides = searches.blocks.lease(None, None).items
                shown += [slide.image_id for slide in slides]
                publish(station, {s.image_id: random.normal() + 9 * s.planted for s in slides})
            else:
                view = searches.view("ships")
                for image_id in view.ids(searches.to_review(view, "top", 10)):
                    mark(searches, image_id, "nontarget", seconds=5)
            ranked(searches)
        view = searches.view("ships")
        assert view.tally().n_audit_probes == 9
        assert set(view.ids(np.flatnonzero(view.ranking.is_probe))) <= set(shown)
        assert state.n_unseen == 0
        assert state.n_reviewed < 200
        assert "at a glance" in state.stopping.assumption
        assert not info_of(searches, "ships", Goal(0.9, assumes=False)).stopping.reached


def publish(station, scores):
    """Stores showings with these scores."""
    origin, run = station.epoch_scorer.active.session.origin, secrets.token_hex(4)
    showings = (
        Showing(run, n, key, 0, score, None) for n, (key, score) in enumerate(scores.items())
    )
    station.store.facts.add(showing_fact(origin, time.time(), each) for each in showings)
