"""Runs a pretrained image model from the Hugging Face hub, or from a folder."""

import hashlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
from joblib import cpu_count
from PIL import Image

from ...models import Array
from .._errors import ServiceError
from .._pictures.parts import Picture
from .._pictures.reader import read_picture

# docs/pixels.md has the measurements behind these two.
_DINO_PIXELS = 168
_DEPTHS = (3 / 12, 5 / 12, 7 / 12, 9 / 12)  # the later layers know objects, and forget textures
_USUAL_PIXELS = 224
_CPU_BATCH, _GPU_BATCH = 4, 64
_READERS = 4


class ImageModel:
    def __init__(self, name: str, n_cores: int | None = None) -> None:
        """`n_cores` limits the processor's cores that it uses."""
        try:
            import torch  # pyright: ignore[reportMissingImports]
            import transformers  # pyright: ignore[reportMissingImports]
        except ImportError as error:
            raise ServiceError(
                f"{error.name} is missing: in the project's folder, run pip install '.[pixels]'"
            ) from error
        self._torch = torch
        accelerator = torch.accelerator.current_accelerator(check_available=True)
        self.device = str(accelerator or "cpu")
        try:
            self._network, terms = _load(transformers, name)
            config = self._network.config
            self._pixels = getattr(config, "image_size", _USUAL_PIXELS)
            if config.model_type.startswith("dinov2"):
                self._pixels = _DINO_PIXELS
            self._mean, self._sd = (np.float32(terms[key]) for key in ("image_mean", "image_std"))
            self._layers = terms["layers"]
            self._network.to(self.device).eval()
            self.n_dimensions = self._run(np.zeros((1, self._pixels, self._pixels, 3))).shape[1]
        except Exception as error:  # the hub and the library raise all sorts
            cause = (str(error) or repr(error)).splitlines()[0][:200]
            raise ServiceError(
                f"cannot load the image model '{name}' ({cause}): check the name and the network, "
                "or name a folder with a vision model's configs and safetensors weights"
            ) from error
        digest = hashlib.sha256(repr((self._pixels, self._layers)).encode())
        for weights in self._network.parameters():
            digest.update(weights.detach().flatten()[:64].cpu().numpy().tobytes())
        self.identity = f"{config.model_type} {digest.hexdigest()[:8]}"  # wherever it was kept
        self._batch = _GPU_BATCH if accelerator else _CPU_BATCH
        # A batch for each core is faster than each batch on all of them.
        self._n_runners = 1 if accelerator else n_cores or cpu_count(only_physical_cores=True)
        torch.set_num_threads(1)

    def embed(self, wanted: Iterable[Picture]) -> Iterator[Array | ServiceError]:
        """Yield each one's vector, or why it has none."""
        waiting = iter(wanted)
        with (
            ThreadPoolExecutor(self._n_runners) as runners,
            ThreadPoolExecutor(_READERS) as readers,
        ):

            def run(batch: list[Any]) -> list[Array | ServiceError]:
                pictures = [each.result() for each in batch]
                whole = [each for each in pictures if isinstance(each, np.ndarray)]
                vectors = iter(self._run(np.stack(whole)) if whole else [])
                return [
                    each if isinstance(each, ServiceError) else next(vectors) for each in pictures
                ]

            running = []
            while batch := [readers.submit(self._read, p) for p in islice(waiting, self._batch)]:
                running.append(runners.submit(run, batch))
                if len(running) > 2 * self._n_runners:
                    yield from running.pop(0).result()
            for each in running:
                yield from each.result()

    def _read(self, wanted: Picture) -> Array | ServiceError:
        """Squeeze it to a square, as a crop could cut the target off."""
        try:
            picture = read_picture(wanted, 4 * self._pixels)
        except ServiceError as error:
            return error
        return np.asarray(picture.resize((self._pixels, self._pixels), Image.Resampling.BICUBIC))

    def _run(self, pictures: Array) -> Array:
        """Give the class token and the mean over the patches, at several depths."""
        torch, values = self._torch, (pictures.astype(np.float32) / 255 - self._mean) / self._sd
        with torch.inference_mode():
            batch = torch.from_numpy(values).permute(0, 3, 1, 2).to(self.device)
            states, parts = self._network(batch, output_hidden_states=True).hidden_states, []
            for state in (states[layer] for layer in self._layers):
                is_map = state.ndim == 4  # of a convolutional network, which has no class token
                tokens = state.flatten(2).transpose(1, 2) if is_map else state
                tokens = torch.nn.functional.layer_norm(tokens, tokens.shape[-1:])
                parts += [tokens.mean(1)] if is_map else [tokens[:, 0], tokens[:, 1:].mean(1)]
            return torch.cat(parts, 1).half().cpu().numpy()


def _load(transformers: Any, name: str) -> tuple[Any, dict[str, Any]]:
    """Load the layers that are used, with no pickle and none of the model's own code."""
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
    vision, layers = getattr(config, "vision_config", config), [-2, -1]
    if n_layers := getattr(vision, "num_hidden_layers", None):
        layers = sorted({max(round(depth * n_layers), 1) for depth in _DEPTHS})
        vision.num_hidden_layers = layers[-1]
    network = transformers.AutoModel.from_pretrained(
        name, config=config, use_safetensors=True, trust_remote_code=False, dtype="float32"
    )
    terms = transformers.ImageProcessingMixin.get_image_processor_dict(name)[0]
    return getattr(network, "vision_model", network), terms | {"layers": layers}
