"""Made-up vectors for the folders of `make_folders`."""

import numpy as np

from support.live import wait_for
from support.searches import SEARCH, make_folders


def is_target(image_id):
    """Every planted image is one, and every twentieth of the others."""
    return image_id.startswith("k") or int(image_id.split("/t")[1][:-4]) % 20 == 0


def with_vectors(root, n_images, n_planted=5, apart=4.0):
    """The flags that search new folders with a file of vectors."""
    flags = make_folders(root, n_images, n_planted)
    ids = [f"sub/t{n}.png" for n in range(n_images)] + [f"k{n}.png" for n in range(n_planted)]
    vectors = np.random.default_rng(0).normal(size=(len(ids), 8))
    vectors[:, :4] += apart / 2 * np.array([*map(is_target, ids)])[:, None]
    np.savez(root / "vectors.npz", ids=ids, vectors=vectors)
    return flags | {"search__name": "ships", "search__embeddings": root / "vectors.npz"}


def settled(api, **query):
    return wait_for(lambda: (state := api.json(SEARCH, **query))["is_settled"] and state)


def ranked(searches):
    """Does the pixels' background work, for a station with no daemon."""
    searches.finish()
    while searches.pixels.step():
        pass
    searches.finish()
    return searches.pixels.info(searches.name)
