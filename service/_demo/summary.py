"""What the demo prints: the daemon's answers, beside the truth that it was not told."""

from typing import Any

import numpy as np
import typer

from ...models import auc
from ..client import Client

TARGET, PLANTED, OTHER = "target", "planted target", "not a target"

Received = list[tuple[dict[str, Any], float]]  # each result, and its latency in seconds


def announce(result: dict[str, Any], truth: dict[str, str], *, is_first: bool) -> None:
    probability, kind = result["probability"], truth.get(result["image_id"], OTHER)
    if probability is not None and (is_first or kind != OTHER or probability > 0.3):
        typer.echo(
            f"  {result['image_id']}  score {result['score']:+5.1f}  "
            f"probability {probability:.3f}  ({kind})"
        )


def summarise(truth: dict[str, str], n_shown: int, received: Received, findings: list[str]) -> None:
    scored = [(r, s) for r, s in received if r["score"] is not None]
    typer.echo("\nSummary (simulated EEG, a person the model had not seen)")
    typer.echo(f"  images scored  {len(scored)} of {n_shown}")
    if not scored:
        return
    searched = [result for result, _ in scored if truth.get(result["image_id"]) != PLANTED]
    is_target = np.array([truth.get(result["image_id"]) == TARGET for result in searched])
    area = auc(is_target, np.array([result["score"] for result in searched]))
    shown = "none, as no target was shown" if np.isnan(area) else f"{area:.3f}"
    typer.echo(
        f"  AUC            {shown} as published ({is_target.sum()} showings of targets, "
        f"besides {len(scored) - len(searched)} planted)"
    )
    for line in findings:
        typer.echo(line)
    median_ms, high_ms = 1000 * np.percentile([latency_s for _, latency_s in scored], [50, 99])
    typer.echo(
        f"  latency        median {median_ms:.1f} ms, 99th percentile {high_ms:.1f} ms "
        "(last sample to subscriber, with the sender's 13 ms chunks)"
    )


def findings_of(truth: dict[str, str], url: str, search: str) -> list[str]:
    with Client(url) as client:
        client.close_session()  # which brings its ranking up to date
        review = client.search(search)
    low, high = review["targets_left_interval"]
    left = f"about {review['expected_targets_left']:.0f} targets"
    n_left = list(truth.values()).count(TARGET) - review["n_targets_found"]
    doubt = "" if review["can_tell"] else ": it cannot tell"
    return [
        f"  found          {review['n_targets_found']} targets in {review['n_reviewed']} reviews",
        f"  unreviewed     {left} ({low} to {high}{doubt}); the truth is {n_left}",
    ]
