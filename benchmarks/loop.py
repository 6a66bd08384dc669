"""Simulated searches of real images: what the EEG adds to the pixels, at several paces of review.

Give it the files that `rsvp-triage embed` makes of folders that hold target/ and other/. The EEG is
Gaussian, and reviews make no mistake. --peer names a JSON file with another tool's minutes to 90%
and 95% at 1.5 s a review, as {file's stem: {"examples" or "rare": [a pair for each seed]}}.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from rsvp_triage.models import Analyst, Basis, Features, Scenario, simulate

N_PLANTED, SEPARATION, UNSEEN_SHARE = 10, 1.5, 0.1
N_TARGETS = {"examples": 90, "rare": 20}
ALONE, USUAL = "no EEG", "EEG, reviews of 1.5 s"
CONDITIONS = {  # the review's seconds, the separation, and whether pixels and eye fail together
    ALONE: (1.5, 0.0, False),
    "EEG, reviews of 0.75 s": (0.75, SEPARATION, False),
    USUAL: (1.5, SEPARATION, False),
    "EEG, reviews of 3 s": (3.0, SEPARATION, False),
    "EEG, hard for the pixels is hard for the eye": (1.5, SEPARATION, True),
}


def search(path: Path, n_targets: int, seed: int) -> dict[str, np.ndarray]:
    """Give the minutes of each find up to 95%, in each condition."""
    with np.load(path) as file:
        order = np.argsort(file["ids"])
        vectors, is_target = (
            file["vectors"][order],
            np.char.startswith(file["ids"][order], "target/"),
        )
    targets = np.random.default_rng(seed).permutation(np.flatnonzero(is_target))
    rows = np.r_[targets[: n_targets + N_PLANTED], np.flatnonzero(~is_target)]
    number, is_target, found = np.arange(len(rows)), is_target[rows], {}
    (features := Features(Basis.fit(vectors[rows]))).put(number, vectors[rows])
    likeness = features.dot(features.take(number[is_target]).mean(axis=0), len(rows))[is_target]
    for name, (review_s, separation, is_linked) in CONDITIONS.items():
        random, response = np.random.default_rng(seed), np.zeros(len(rows))
        ease = (np.argsort(np.argsort(likeness)) + 0.5) / len(likeness)
        # Linked, the least typical tenth evokes nothing, and the rest less the odder they are.
        response[is_target] = (
            (ease > UNSEEN_SHARE) * (0.45 + ease)
            if is_linked
            else random.random(len(ease)) > UNSEEN_SHARE
        )
        analyst = Analyst(review_s, separation=separation)
        scenario = Scenario(
            features, is_target, is_target & (number >= n_targets), response, analyst
        )
        enough = int(np.ceil(0.95 * n_targets))
        step = next(
            s
            for s in simulate(scenario._replace(reviewed_at_once=10), random)
            if len(s.found_at_s) >= enough
        )
        found[name] = np.array(step.found_at_s[:enough]) / 60
    return found


def plot(path: Path, runs: dict[str, list[dict]], peer: dict, n_targets: int) -> None:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for axes, (name, some) in zip(
        np.ravel(figure.subplots(1, len(runs), sharey=True)), runs.items(), strict=True
    ):
        for condition, label, style in (
            (USUAL, "Pixels and EEG", "-"),
            (ALONE, "Pixels alone", "--"),
        ):
            minutes = np.exp(np.mean([np.log(run[condition]) for run in some], axis=0))
            axes.plot(minutes, 100 * np.arange(1, len(minutes) + 1) / n_targets, style, label=label)
        if name in peer:
            axes.plot(np.exp(np.log(peer[name]).mean(axis=0)), [90, 95], "ko", label="The peer")
        axes.set(title=name, xlabel="Minutes", xlim=0, ylim=(0, 100))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Targets found, %")
    figure.axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--scenario", choices=N_TARGETS, default="examples")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    n_targets, seeds = N_TARGETS[args.scenario], range(args.seeds)
    done = iter(
        Parallel(-1)(delayed(search)(path, n_targets, s) for path in args.files for s in seeds)
    )
    runs = {path.stem: [next(done) for _ in seeds] for path in args.files}
    given = json.loads(args.peer.read_text()) if args.peer else {}
    peer = {name: given[name][args.scenario][: args.seeds] for name in runs if name in given}
    at_90 = int(np.ceil(0.9 * n_targets)) - 1

    def log_minutes(condition: str) -> np.ndarray:
        minutes = [[run[condition][[at_90, -1]] for run in some] for some in runs.values()]
        return np.log(minutes) - np.log(CONDITIONS[condition][0] / 1.5)

    print("Speed to 90% and 95%, over that of no EEG, and over the peer's, at the same pace")
    for condition in CONDITIONS:
        others = [log_minutes(ALONE), *([np.log([*peer.values()])] if peer else [])]
        speeds = (np.exp((other - log_minutes(condition)).mean(axis=(0, 1))) for other in others)
        print(f"{condition:46}", *(f"{a:5.2f} {b:5.2f}  " for a, b in speeds))
    if args.plot:
        plot(args.plot, runs, peer, n_targets)


if __name__ == "__main__":
    main()
