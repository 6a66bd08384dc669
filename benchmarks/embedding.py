"""The speed of `embed`, beside the model's own library in a plain batched loop. Needs the extra."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import torch
from common import judge, workspace
from PIL import Image
from transformers import AutoModel

from rsvp_triage.service._demo.tiles import draw_tile
from rsvp_triage.service._embedding.folder import embed_files
from rsvp_triage.service._embedding.image_model import ImageModel
from rsvp_triage.service._pictures.parts import Picture
from rsvp_triage.service._settings import IMAGE_MODEL

PIXELS, BATCH = 168, 16  # the size is the one that `embed` uses


def plain_loop_s(paths: list[Path]) -> float:
    network, began_s = AutoModel.from_pretrained(IMAGE_MODEL).eval(), time.perf_counter()
    for start in range(0, len(paths), BATCH):
        pictures = [Image.open(p).resize((PIXELS, PIXELS)) for p in paths[start : start + BATCH]]
        with torch.inference_mode():
            network(torch.from_numpy(np.float32(pictures) / 255).permute(0, 3, 1, 2))
    return time.perf_counter() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=192)
    count = parser.parse_args().images
    with workspace() as folder:
        files = {f"{n}.jpg": folder / f"{n}.jpg" for n in range(count)}
        for seed, path in enumerate(files.values()):
            draw_tile(seed, is_target=False).save(path)
        plain_s = plain_loop_s([*files.values()])
        model, began_s = ImageModel(IMAGE_MODEL), time.perf_counter()
        embed_files(
            {key: Picture(path) for key, path in files.items()},
            folder / "vectors.npz",
            model,
            lambda amount: None,
        )
        own_s = time.perf_counter() - began_s
    print(f"Images a second: {count / own_s:.1f}, and {count / plain_s:.1f} in the plain loop")
    sys.exit(not judge("embed's speed over the plain loop's", plain_s / own_s, least=1))


if __name__ == "__main__":
    main()
