"""Presents a search in PsychoPy, with hardware triggers for the time and the daemon's blocks.

    rsvp-triage serve --search ships --images tiles/ --planted known/
    python psychopy_presenter.py ships --port COM3

It flashes images: do not use it with anyone who is sensitive to that. Space is the button, and
Escape stops. It needs psychopy, pyserial and rsvp-triage, and has not been run on a real screen.
"""

import argparse
import io
import math
from concurrent.futures import ThreadPoolExecutor

import serial
from PIL import Image
from psychopy import core, event, visual

from rsvp_triage.service.client import Client

IMAGE, TARGET = b"\x03", b"\x02"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("search")
parser.add_argument(
    "--port", help="of BioSemi's USB trigger cable; without it, flips give the time"
)
parser.add_argument("--url", default="http://127.0.0.1:8750")
parser.add_argument("--rate", type=float, default=10.0, help="images a second, at most")
args = parser.parse_args()

client = Client(args.url)
post = ThreadPoolExecutor(1)  # so that no frame waits for the daemon
port = serial.Serial(args.port, 115200) if args.port else None
window = visual.Window(fullscr=True, color=-0.4, units="height")
cross = visual.TextStim(window, "+", height=0.03)
clock = core.Clock()
refresh_hz = window.getActualFrameRate() or 60.0
frames = max(math.ceil(refresh_hz / args.rate - 0.1), 2)


def wait_for_go(text: str) -> bool:
    visual.TextStim(window, f"{text}\n\nEnter starts. Escape stops.", height=0.035).draw()
    window.flip()
    return event.waitKeys(keyList=["return", "escape"]) == ["return"]


def load(image_id: str) -> visual.ImageStim:
    picture = Image.open(io.BytesIO(client.picture(image_id)))
    size = [0.6 * side / max(picture.size) for side in picture.size]
    return visual.ImageStim(window, picture, size=size)


def hold(stimulus: visual.ImageStim | None, count: int, offset: float) -> list[float] | None:
    """The time of each flip on the daemon's clock; None if Escape was pressed."""
    flips = []
    for _ in range(count):
        if stimulus:
            stimulus.draw()
        cross.draw()
        window.flip()
        flips.append(clock.getTime() + offset)
        for key, at in event.getKeys(["space", "escape"], timeStamped=clock):
            if key == "escape":
                return None
            post.submit(client.pressed, at + offset)
    return flips


def present(items: list[dict]) -> int:
    """Gives the number that were shown."""
    stimuli = [load(item["image_id"]) for item in items]
    offset = client.clock_offset(clock.getTime)
    if hold(None, round(refresh_hz), offset) is None:
        return 0
    for number, (item, stimulus) in enumerate(zip(items, stimuli, strict=True)):
        if port:
            window.callOnFlip(port.write, TARGET if item["planted"] else IMAGE)
        if (flips := hold(stimulus, frames, offset)) is None:
            return number
        is_late = flips[-1] - flips[0] > (frames - 0.5) / refresh_hz
        post.submit(client.shown, item["image_id"], flips[0], late=is_late)
    hold(None, round(1.2 * refresh_hz), offset)
    return len(items)


message = "Images will flash. Press Space when you see a target."
while wait_for_go(message):
    block = client.block(args.search, rate_hz=refresh_hz / frames)
    n_shown = present(block["items"])
    client.return_block(args.search, block["id"], n_shown)
    if not block["items"] or n_shown < len(block["items"]):
        break
    message = "Your responses are fading: take a break." if block["needs_break"] else "Rest."
post.shutdown()
window.close()
