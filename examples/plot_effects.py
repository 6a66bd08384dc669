"""Plots the population's response and each person's, from a data folder, at one channel."""

import argparse
import json
import subprocess
import sys

import numpy as np
from matplotlib.figure import Figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data-dir", default="rsvp-data")
parser.add_argument("--channel", default="Pz")
parser.add_argument("--out", default="effects.png")
args = parser.parse_args()

command = [sys.executable, "-m", "rsvp_triage.service"]  # the same as `rsvp-triage`
done = subprocess.run(
    [*command, "model", "--data-dir", args.data_dir, "--json"], stdout=subprocess.PIPE
)
if done.returncode:
    sys.exit(done.returncode)
effects = json.loads(done.stdout)
if args.channel not in effects["channels"]:
    sys.exit(f"there is no {args.channel}: give a --channel from {', '.join(effects['channels'])}")

row, times = effects["channels"].index(args.channel), effects["times"]
mean, sd = (np.array(effects["population"][name][row]) for name in ("mean", "sd"))
figure = Figure(layout="constrained")
axes = figure.subplots()
axes.fill_between(times, mean - 1.645 * sd, mean + 1.645 * sd, color="0.85", label="90% interval")
axes.plot(times, mean, color="black", linewidth=2, label="Population")
for person, departure in effects["people"].items():
    axes.plot(times, mean + departure["mean"][row], linewidth=1, label=f"Person {person}")
axes.set(title=f"Targets less other images, at {args.channel}", xlabel="Seconds", ylabel="µV")
axes.legend(frameon=False)
figure.savefig(args.out)
print(f"Wrote {args.out}")
