"""What the demo prints: the daemon's answers, beside the truth that it was not told."""

from typing import Any

import numpy as np
import typer

from ...drivers import Simulation
from ...models import auc
from ..client import Client

TARGET, PLANTED, OTHER = "target", "planted target", "not a target"
_EFFORT = 0.1

Received = list[tuple[dict[str, Any], float]]  # each result, and its latency in seconds


def truth_of(simulation: Simulation) -> dict[str, str]:
    kinds = np.where(simulation.is_planted, PLANTED, np.where(simulation.is_target, TARGET, OTHER))
    return {simulation.image_id(index): kind for index, kind in enumerate(kinds.tolist())}


def announce(result: dict[str, Any], truth: dict[str, str], *, is_first: bool) -> None:
    probability, kind = result["probability"], truth.get(result["image_id"], OTHER)
    if probability is not None and (is_first or kind != OTHER or probability > 0.3):
        typer.echo(
            f"  {result['image_id']}  score {result['score']:+5.1f}  "
            f"probability {probability:.3f}  ({kind})"
        )


def summarise(simulation: Simulation, received: Received, findings: list[str]) -> None:
    truth = truth_of(simulation)
    scored = [(r, s) for r, s in received if r["score"] is not None and r["image_id"] in truth]
    typer.echo("\nSummary (simulated EEG, a person the model had not seen)")
    typer.echo(f"  images scored  {len(scored)} of {len(truth)}")
    if not scored:
        return
    searched = [result for result, _ in scored if truth[result["image_id"]] != PLANTED]
    is_target = np.array([truth[result["image_id"]] == TARGET for result in searched])
    area = auc(is_target, np.array([result["score"] for result in searched]))
    shown = "none, as no target was shown" if np.isnan(area) else f"{area:.3f}"
    typer.echo(
        f"  AUC            {shown} as published ({is_target.sum()} targets, "
        f"besides {len(scored) - len(searched)} planted)"
    )
    for line in findings:
        typer.echo(line)
    median_ms, high_ms = 1000 * np.percentile([latency_s for _, latency_s in scored], [50, 99])
    typer.echo(
        f"  latency        median {median_ms:.1f} ms, 99th percentile {high_ms:.1f} ms "
        "(last sample to subscriber, with the sender's 13 ms chunks)"
    )


def findings_of(simulation: Simulation, url: str) -> list[str]:
    truth = truth_of(simulation)
    with Client(url) as client:
        client.close_session()  # which brings its ranking up to date
        top = client.ranking(max(round(_EFFORT * len(truth)), 1), known=False)
        review = client.review()
    n_targets = sum(kind == TARGET for kind in truth.values())
    n_found = sum(truth.get(image.image_id) == TARGET for image in top)
    low, high = review["targets_left_interval"]
    left = f"{review['expected_targets_left']:.0f} targets by the daemon's estimate"
    doubt = "" if review["can_tell"] else ": it cannot tell"
    return [
        f"  found          {n_found} of {n_targets} targets are in the top {len(top)} images",
        f"  unreviewed     {left} ({low} to {high}{doubt})",
    ]
