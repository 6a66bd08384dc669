"""The `embed` command."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import IMAGE_MODEL
from .._terminal import progress_bar
from .shared import check_output


def embed(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of images.")],
    out: Annotated[Path, typer.Option(metavar="F.npz", help="For `serve --embeddings`.")],
    planted: Annotated[Path | None, typer.Option(help="A folder of known targets.")] = None,
    model: Annotated[
        str, typer.Option(metavar="NAME_OR_FOLDER", help="On the Hugging Face hub, or on disk.")
    ] = IMAGE_MODEL,
) -> None:
    """Compute a vector for each image, so that a search can rank by the pixels."""
    from .._embedding.folder import embed_files, list_images
    from .._embedding.image_model import ImageModel
    from .._images.folders import Folders

    if not folder.is_dir():
        raise ServiceError(f"{folder} is not a folder: name the one that holds the images")
    check_output(out, [])
    files, network = list_images(Folders(folder, planted).resolved()), ImageModel(model)
    typer.echo(f"Embedding {len(files):,} images on the {network.device}.", err=True)
    with progress_bar("Embedding", len(files)) as advance:
        counts = embed_files(files, out, network, advance)
    typer.echo(
        f"Wrote {counts.written:,} vectors to {out}: {counts.computed:,} were computed now, and "
        f"{counts.left_out:,} images could not be read."
    )
