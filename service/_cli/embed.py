"""The `embed` command."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import ServiceError
from .._settings import IMAGE_MODEL, load_settings
from .._terminal import progress_bar
from .shared import Bands, Config, Planted, Stretch, Tile, check_output


def embed(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of images.")],
    out: Annotated[Path, typer.Option(metavar="F.npz", help="For `serve --embeddings`.")],
    planted: Planted = None,
    tile: Tile = None,
    bands: Bands = None,
    stretch: Stretch = None,
    config: Config = None,
    model: Annotated[
        str, typer.Option(metavar="NAME_OR_FOLDER", help="On the Hugging Face hub, or on disk.")
    ] = IMAGE_MODEL,
) -> None:
    """Compute a vector for each image, so that a search can rank by the pixels."""
    from .._embedding.folder import embed_files, list_images
    from .._embedding.image_model import ImageModel
    from .._images.folders import Folders
    from .._images.viewing import viewing_in

    if not folder.is_dir():
        raise ServiceError(f"{folder} is not a folder: name the one that holds the images")
    check_output(out, [])
    terms = load_settings(config, search__tile=tile, search__bands=bands, search__stretch=stretch)
    folders = Folders(folder, planted, viewing=viewing_in(terms.search)).resolved()
    network = ImageModel(model)
    files, skipped = list_images(folders)
    typer.echo(f"Embedding {len(files):,} images on the {network.device}.", err=True)
    with progress_bar("Embedding", len(files)) as advance:
        counts = embed_files(files, out, network, advance)
    typer.echo(
        f"Wrote {counts.written:,} vectors to {out}: {counts.computed:,} were computed now, and "
        f"{counts.left_out + len(skipped):,} images could not be read."
    )
