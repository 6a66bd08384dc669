"""What large scenes, large photographs and many files cost. The images are made up.

It needs the geo extra, Linux for the peak memory, and about 12 GB of room in the temporary folder.
"""

import argparse
import hashlib
import io
import os
import re
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import numpy as np
import tifffile
from common import daemon, judge, workspace
from PIL import Image

from rsvp_triage.service._images.folders import Folders
from rsvp_triage.service._images.indexer import Indexer
from rsvp_triage.service._store.store import Store

SEARCH, BLOCK_S, PIECE = "/v1/searches/bench", 20.0, 256


def ground(width: int, height: int, seed: int = 0) -> Image.Image:
    """Smooth colours with grain, which compress about as a photograph does."""
    random = np.random.default_rng(seed)
    coarse = Image.fromarray(random.integers(20, 230, (height // 16, width // 16, 3), np.uint8))
    smooth = np.asarray(coarse.resize((width, height), Image.Resampling.BICUBIC))
    return Image.fromarray(smooth // 8 * 7 + random.integers(1, 14, (height, width, 1), np.uint8))


def write_scene(path: Path, side: int) -> None:
    """Three bands, deflated, with no overviews and a corner of no data."""
    pieces = [zlib.compress(ground(PIECE, PIECE, seed).tobytes(), 1) for seed in range(16)]
    empty, count = zlib.compress(bytes(3 * PIECE**2)), -(-side // PIECE)
    tiles = (
        empty if row + column < count // 2 else pieces[(3 * row + column) % 16]
        for row in range(count)
        for column in range(count)
    )
    path.parent.mkdir()
    terms = {"tile": (PIECE, PIECE), "compression": "zlib", "extratags": [(42113, "s", 0, "0")]}
    tifffile.imwrite(path, tiles, shape=(side, side, 3), dtype="u1", bigtiff=True, **terms)


def write_copies(folder: Path, image: Image.Image, ending: str, count: int, **terms: int) -> None:
    """Each has a byte or two of its own after its end, so that it is another image."""
    image.save(file := io.BytesIO(), Image.registered_extensions()[ending], **terms)
    for number in range(count):
        (path := folder / f"{number // 1000}/{number}{ending}").parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_bytes(file.getvalue() + str(number).encode())


@contextmanager
def searching(images: Path, *flags: object) -> Iterator[tuple[httpx.Client, int]]:
    """A client and the process's id, once the folder is indexed."""
    words = "--search", "bench", "--images", images, *flags
    data = images.with_name(f"{images.name}-data")
    with (
        daemon(data, *words, RSVP_TRIAGE_SEARCH__EMBED="false") as (process, url, _),
        httpx.Client(base_url=url, timeout=600, trust_env=False) as client,
    ):
        while client.get(SEARCH).json()["is_indexing"]:
            time.sleep(0.2)
        yield client, process.pid
    shutil.rmtree(images)


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000


def seconds_of(client: httpx.Client, path: str, body: dict) -> float:
    began_s = time.perf_counter()
    client.post(path, json=body).raise_for_status()
    return time.perf_counter() - began_s


def scenes(folder: Path) -> list[bool]:
    peaks = []
    for side in (10_000, 40_000):
        write_scene(folder / f"{side}/scene.tif", side)
        began_s = time.perf_counter()
        with searching(folder / str(side), "--tile", 512) as (client, pid):
            block_s = seconds_of(client, f"{SEARCH}/blocks", {})
            ready_s, state = time.perf_counter() - began_s, client.get(SEARCH).json()
            peaks.append(peak_mb(pid))
            print(f"{side} a side: {state['n_images']} tiles, and {state['n_left_out']} empty")
    return [
        judge("seconds from the start to the large scene's first block", ready_s, most=60),
        judge("its peak memory, in MB", peaks[1], most=1000),
        judge("that over the memory for a sixteenth of the area", peaks[1] / peaks[0], most=1.2),
        judge("making a block of its tiles, over a block's length", block_s / BLOCK_S, most=1),
    ]


def photographs(folder: Path) -> list[bool]:
    write_copies(folder / "jpeg", photograph := ground(6000, 4000), ".jpg", 400, quality=92)
    print(f"each JPEG has {(folder / 'jpeg/0/0.jpg').stat().st_size / 1e6:.1f} MB")
    with searching(folder / "jpeg") as (client, _):
        first_s = seconds_of(client, f"{SEARCH}/blocks", {})
        time.sleep(BLOCK_S)
        next_s = seconds_of(client, f"{SEARCH}/blocks", {})
        print(f"after that block has run, the next is there in {next_s:.1f} s")
    write_copies(folder / "png", photograph, ".png", 50, compress_level=1)
    with searching(folder / "png") as (client, pid), ThreadPoolExecutor(50) as pool:

        def mark_s() -> float:
            time.sleep(0.1)
            return seconds_of(client, "/v1/labels", {"image_id": "0/0.png", "label": "target"})

        quiet_s = np.median([mark_s() for _ in range(20)])
        asked = [pool.submit(client.get, f"/v1/thumbnails/0/{n}.png") for n in range(50)]
        busy_s = [mark_s() for _ in iter(lambda: all(each.done() for each in asked), True)]
        assert all(each.result().is_success for each in asked)
        print(f"a mark takes {1000 * quiet_s:.1f} ms, and now at most {1000 * max(busy_s):.0f}")
        return [
            judge(
                "making a block of 24-megapixel JPEGs, over its length", first_s / BLOCK_S, most=1
            ),
            judge(
                "peak MB, with fifty 24-megapixel PNGs asked for at once", peak_mb(pid), most=1000
            ),
            judge(
                "a mark's median time meanwhile, over its usual",
                np.median(busy_s) / quiet_s,
                most=3,
            ),
        ]


def indexing(folder: Path, count: int) -> list[bool]:
    write_copies(images := folder / "many", ground(512, 512), ".jpg", count, quality=90)
    print(f"{count:,} files of {(images / '0/0.jpg').stat().st_size / 1000:.0f} KB, in the cache")
    os.sync()

    def read_all() -> float:
        began_s = time.perf_counter()
        for path in images.rglob("*.jpg"):
            hashlib.sha256(path.read_bytes()).digest()
        return time.perf_counter() - began_s

    reading_s = min(read_all(), read_all())  # the first may find the cache cold
    with closing(Store(folder / "many-data")) as store:
        began_s, indexer = time.perf_counter(), Indexer(store, "bench", Folders(images))
        while not indexer.is_done:
            indexer.step()
        indexing_s = time.perf_counter() - began_s
    print(f"reading and hashing takes {reading_s:.1f} s, and indexing {indexing_s:.1f} s")
    return [judge("indexing over reading and hashing", indexing_s / reading_s, most=2)]


def main() -> None:
    parts = {
        "scenes": scenes,
        "photographs": photographs,
        "indexing": lambda f: indexing(f, args.files),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=[*parts])
    parser.add_argument("--files", type=int, default=100_000)
    args = parser.parse_args()
    with workspace() as folder:
        met = [each for name in args.only for each in parts[name](folder)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
