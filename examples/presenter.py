"""A presenter without a window: ten images a second, and then the doubtful ones again.

Start the daemon, or `doctor`, with `--marker-stream presenter`.
"""

import argparse
import json
import time

import pylsl

from rsvp_triage.service.client import Client, ClientError

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--name", default="presenter", help="of the marker stream")
parser.add_argument("--url", default="http://127.0.0.1:8750")
parser.add_argument("--images", type=int, default=100)
args = parser.parse_args()

info = pylsl.StreamInfo(args.name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", args.name)
outlet = pylsl.StreamOutlet(info)


def present(image_ids: list[str]) -> None:
    for image_id in image_ids:
        # Draw the image and flip the screen here. Push at once, so that LSL stamps the flip.
        outlet.push_sample([json.dumps({"image_id": image_id})])
        time.sleep(0.1)
    time.sleep(1.5)  # the last image is scored when its epoch ends


# LSL delivers nothing that was pushed before the daemon subscribed.
if not outlet.wait_for_consumers(60):
    raise SystemExit(f"nobody is listening: serve with --marker-stream {args.name}")
present([f"image-{number:04d}" for number in range(args.images)])
try:
    with Client(args.url) as client:
        doubtful = client.reshow(max(args.images // 10, 1))
except ClientError as error:
    print(f"Nothing is shown again, as {error}")
else:
    present([image.image_id for image in doubtful])
