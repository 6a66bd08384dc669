"""The model file: an .npz of plain arrays, one of which is UTF-8 JSON. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from ._detector import State
from ._errors import ModelError
from ._model import Model
from ._recipe import Recipe
from ._registry import detector_class
from ._replacing import put_in_place
from ._types import Array

FORMAT = "rsvp-triage-model"
FORMAT_VERSION = 2
MAX_BYTES = 2**31
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)


def write_model(model: Model, file: IO[bytes]) -> None:
    state = model.detector.state()
    metadata = {
        "format": FORMAT,
        "format_version": state.format_version,
        "detector": model.detector.name,
        "recipe": model.recipe.model_dump(mode="json"),
        "state": state.facts,
    }
    arrays = {f"detector.{name}": array for name, array in state.arrays.items()}
    arrays["spatial"] = model.spatial
    arrays["metadata"] = np.frombuffer(json.dumps(metadata).encode(), np.uint8)
    np.savez(file, allow_pickle=False, **arrays)


def save_model(model: Model, path: Path) -> None:
    """Write beside the destination and rename, so that a failure leaves the old file whole."""
    if path.is_dir():
        raise ModelError(f"cannot write the model to {path}, which is a folder: name a file")
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            write_model(model, file)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise ModelError(
            f"cannot write the model to {path} ({error.strerror}): check the folder and free space"
        ) from error
    put_in_place(partial, path)


def load_model(path: Path) -> Model:
    try:
        return _parse(_read_arrays(path))
    except OSError as error:
        raise ModelError(
            f"cannot read the model {path} ({error.strerror}): give a file that `train` wrote"
        ) from error
    except ModelError as error:
        raise ModelError(f"cannot use the model {path}: {error}") from error
    except (*_DAMAGE, MemoryError, RuntimeError) as error:
        raise ModelError(
            f"{path} is damaged or is not a model file: restore it from a copy, or train again"
        ) from error


def _read_arrays(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ModelError(f"it unpacks to over {MAX_BYTES >> 30} GiB; train on fewer sessions")
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


def _parse(arrays: dict[str, Array]) -> Model:
    metadata = json.loads(arrays.pop("metadata").tobytes())
    if metadata["format"] != FORMAT:
        raise ValueError("another format")
    if metadata["format_version"] > FORMAT_VERSION:
        raise ModelError(
            f"it has format {metadata['format_version']} and this release reads up to "
            f"{FORMAT_VERSION}; upgrade rsvp-triage"
        )
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("not finite")
    recipe = Recipe.model_validate(metadata["recipe"])
    spatial = State({}, arrays).array("spatial", (len(recipe.channels),) * 2)
    own = {k.removeprefix("detector."): v for k, v in arrays.items() if k.startswith("detector.")}
    kind = detector_class(metadata["detector"])
    return Model(recipe, kind.restore(recipe.layout, State(metadata["state"], own)), spatial)
