"""Presents a search in PsychoPy, with hardware triggers for the time and the daemon's blocks.

    rsvp-triage serve --search ships --images tiles/ --planted known/
    python psychopy_presenter.py ships --port COM3

It flashes images: do not use it with anyone who is sensitive to that. Space is the button, and
Escape stops. It needs psychopy, pyserial and rsvp-triage, and has not been run on a real screen.
"""

import argparse
import io
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import serial
from PIL import Image
from psychopy import core, visual
from psychopy.hardware.keyboard import Keyboard

from rsvp_triage.service.client import Client, ClientError

IMAGE, TARGET = b"\x03", b"\x02"
SLACK_S = 0.004  # a flip must be asked for a little before its frame
LATE_S = 0.02  # an image that stays this much too long has missed a frame
MOST_UNSENT = 30

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("search")
parser.add_argument(
    "--port", help="of BioSemi's USB trigger cable; without it, flips give the time"
)
parser.add_argument("--url", default="http://127.0.0.1:8750")
parser.add_argument("--rate", type=float, default=10.0, help="images a second, at most")
args = parser.parse_args()

client = Client(args.url)
rate_hz = min(args.rate, client.search(args.search)["rate_hz"])
sender = ThreadPoolExecutor(1)  # so that no frame waits for the daemon
unsent: deque[Future] = deque()
port = serial.Serial(args.port, 115200) if args.port else None
window = visual.Window(fullscr=True, color=-0.4, units="height")
cross = visual.TextStim(window, "+", height=0.03)
keyboard = Keyboard()  # it stamps a key when it is pressed, and not when it is read
clock = keyboard.clock


def wait_for_go(text: str) -> bool:
    visual.TextStim(window, f"{text}\n\nEnter starts. Escape stops.", height=0.035).draw()
    window.flip()
    return keyboard.waitKeys(keyList=["return", "escape"], waitRelease=False)[0].name == "return"


def draw(file: bytes | None) -> None:
    """Draw a picture, or the cross alone, for the next flip."""
    if file:
        picture = Image.open(io.BytesIO(file))
        size = [0.6 * side / max(picture.size) for side in picture.size]
        visual.ImageStim(window, picture, size=size, interpolate=True).draw()
    cross.draw()


def wait_until(due: float, offset: float) -> bool:
    """Post presses until then. False at once on Escape; an error if a post has failed."""
    while True:
        for key in keyboard.getKeys(["space", "escape"], waitRelease=False):
            if key.name == "escape":
                return False
            unsent.append(sender.submit(client.pressed, key.rt + offset))
        while unsent and unsent[0].done():
            unsent.popleft().result()
        if len(unsent) > MOST_UNSENT:
            raise ClientError("the daemon has stopped answering: see its log")
        if clock.getTime() >= due:
            return True
        core.wait(0.0005, hogCPUperiod=0)


def present(items: list[dict]) -> int:
    """Flash the items, and give the number that were shown.

    The clock paces them, and not a count of frames, so no screen makes them faster than the rate.
    """
    files = [client.picture(item["image_id"]) for item in items]
    offset, period = client.clock_offset(clock.getTime), 1 / rate_hz
    draw(None)
    window.flip()
    due, onset = clock.getTime() + 1, 0.0
    for number, file in enumerate([*files, None]):
        draw(file)
        if is_stopped := not wait_until(due, offset):
            window.clearBuffer()
        elif port and file:
            window.callOnFlip(port.write, TARGET if items[number]["planted"] else IMAGE)
        window.flip()
        now = clock.getTime()
        if number:
            image_id = items[number - 1]["image_id"]
            is_late = is_stopped or now - onset > period + LATE_S
            unsent.append(sender.submit(client.shown, image_id, onset + offset, late=is_late))
        if is_stopped:
            return number
        due, onset = max(due, now - SLACK_S) + period, now
    wait_until(onset + 1.2, offset)
    return len(items)


message = "Images will flash. Press Space when you see a target."
try:
    while wait_for_go(message):
        block = client.block(args.search, rate_hz=rate_hz)
        n_shown = present(block["items"])
        while unsent:
            unsent.popleft().result()
        client.return_block(args.search, block["id"], n_shown)
        if not block["items"] or n_shown < len(block["items"]):
            break
        message = "Your responses are fading: take a break." if block["needs_break"] else "Rest."
except ClientError as error:
    raise SystemExit(f"Stopped: {error}") from None
finally:
    window.close()
    sender.shutdown(cancel_futures=True)
    client.close()
