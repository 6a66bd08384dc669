"""How often a stop comes too early, how often the range is right, and what the stop costs.

Everything is simulated: vectors, EEG scores and marks. The search's own mathematics does the rest.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from common import judge
from joblib import Parallel, delayed
from scipy.stats import binom

from rsvp_triage.models import Reason, Scenario, made_up, simulate, targets_left

N_IMAGES, N_TARGETS, RECALL, AT_ONCE = 1000, 50, 0.8, 40
APART, SEPARATION = 2.5, 2.0

Random = np.random.Generator


def tiring(random: Random) -> Scenario:
    scenario = made_up(random, N_IMAGES, N_TARGETS, 25, None, 2.5)
    return scenario._replace(tiring=0.4, analyst=scenario.analyst._replace(block_size=330))


def easy_planted(random: Random) -> Scenario:
    apart = np.r_[np.full(N_TARGETS, APART - 1), np.full(30, APART + 1)]
    scenario = made_up(random, N_IMAGES, N_TARGETS, 30, apart, SEPARATION)
    return scenario._replace(response=np.where(scenario.is_planted, 1.3, 0.7 * scenario.response))


def odd_tenth(random: Random) -> Scenario:
    apart = np.where(random.random(N_TARGETS + 30) < 0.1, 0, APART + 1)
    return made_up(random, N_IMAGES, N_TARGETS, 30, apart, SEPARATION)


def careless(random: Random) -> Scenario:
    scenario = made_up(random, N_IMAGES, N_TARGETS, 10, APART, SEPARATION)
    is_missed = (random.random(len(scenario.is_target)) < 0.05) & ~scenario.is_planted
    return scenario._replace(is_target=scenario.is_target & ~is_missed)


def misleading(random: Random) -> Scenario:
    """A quarter of the targets, and no planted one, look less like targets than the others do."""
    apart = np.r_[np.where(random.random(N_TARGETS) < 0.25, -1, APART + 1), np.full(5, APART + 1)]
    return made_up(random, N_IMAGES, N_TARGETS, 5, apart, 0)


SCENARIOS: dict[str, tuple[Callable[[Random], Scenario], bool]] = {  # and if its assumption holds
    "a tiring analyst, no pixels": (tiring, True),
    "easy planted targets": (easy_planted, False),
    "the same, assuming nothing": (lambda r: easy_planted(r)._replace(assumes=False), True),
    "a tenth unlike the others": (odd_tenth, True),
    "a reviewer who misses 1 in 20": (careless, True),
    "misleading vectors, no EEG": (misleading, True),
    "no targets, no EEG": (lambda r: made_up(r, N_IMAGES, 0, 5, APART, 0), True),
}


def search(name: str, seed: int) -> tuple[bool, float, float]:
    """Give whether the stop was false, the coverage, and the share of a full review's time."""
    random, covered = np.random.default_rng(seed), []
    scenario = SCENARIOS[name][0](random)
    n_targets = int(np.sum(scenario.is_target & ~scenario.is_planted))
    at_once = AT_ONCE if n_targets else 4 * AT_ONCE
    for step in simulate(scenario._replace(recall=RECALL, reviewed_at_once=at_once), random):
        _, low, high = targets_left(step.ranking, step.marks, step.tally)
        covered.append(low <= n_targets - step.tally.n_found <= high)
    is_false = step.reason is Reason.STOP and step.tally.n_found < RECALL * n_targets
    return is_false, float(np.mean(covered)), step.seconds / (N_IMAGES * scenario.analyst.review_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=1000)
    count, met = parser.parse_args().searches, []
    for name, (_, holds) in SCENARIOS.items():
        rows = Parallel(-1)(delayed(search)(name, seed) for seed in range(count))
        false, covered, cost = np.mean(rows, axis=0)
        print(
            f"{name:32}false stops {false:.1%}, covered {covered:.0%}, cost {cost:.0%}", flush=True
        )
        if holds:
            most = binom.ppf(0.99, count, 0.05)
            met.append(judge("  false stops, against what 5% allows", false * count, most=most))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
