"""Copies the vectors of `--embeddings` into a search, for those of its images that have none."""

import logging
from collections.abc import Iterator

import numpy as np

from ...models import Array, are_usable
from .._images.contents import digest_of_part
from .._images.vector_file import VectorFile
from .._store.image_index import ImageIndex
from .._store.vector_facts import VectorFacts

log = logging.getLogger(__name__)


def import_vectors(
    file: VectorFile, facts: VectorFacts, index: ImageIndex, missing: Array
) -> Iterator[int]:
    """Store them a block at a time, and yield how many of each block were not finite."""
    rows = _rows_of(file, index, missing)
    order = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
    missing, rows = missing[order], rows[order]
    for block, vectors in file.blocks() if len(rows) else ():
        some = slice(*np.searchsorted(rows, [block.start, block.stop]))
        chosen = vectors[rows[some] - block.start]
        usable = are_usable(chosen)
        if images := [index.file(each)[:2] for each in missing[some][usable].tolist()]:
            facts.add(file.model, images, chosen[usable])
        for each in missing[some][~usable][:1].tolist():
            log.warning("the vector of %s in %s is not finite", index.ids[each], file.path)
        yield int(np.count_nonzero(~usable))


def _rows_of(file: VectorFile, index: ImageIndex, images: Array) -> Array:
    """Give each image's row, or -1. `embed` names the content, so its files outlast a renaming."""
    if file.digests is not None:
        keys = file.digests.tolist()
        wanted = (digest_of_part(index.digests[n], index.ids[n]) for n in images.tolist())
    else:
        keys = (key.replace("\\", "/").removeprefix("./") for key in file.ids.tolist())
        wanted = (index.ids[each].replace("\\", "/") for each in images.tolist())
    rows = {key: row for row, key in enumerate(keys)}
    return np.array([rows.get(key, -1) for key in wanted], int)
