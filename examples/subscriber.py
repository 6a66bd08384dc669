"""Prints each result, and the top of the ranking once they stop coming."""

import argparse

from rsvp_triage.service.client import Client

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--url", default="http://127.0.0.1:8750")
parser.add_argument("--endpoint", default="tcp://127.0.0.1:8751")
parser.add_argument("--after", type=int, help="the last seq already seen; default: from now")
parser.add_argument("--idle", type=float, default=30, help="seconds without a result that end it")
args = parser.parse_args()

with Client(args.url, args.endpoint) as client:
    for result in client.subscribe(args.after, idle_s=args.idle):
        outcome = result.status if result.probability is None else f"{result.probability:.3f}"
        print(result.seq, result.image_id, outcome, flush=True)
    print("Most probable:", *(image.image_id for image in client.ranking(5)))
