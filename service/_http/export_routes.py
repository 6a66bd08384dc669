"""What a search has found, as files to hand on."""

import io
import shutil
import zipfile
from typing import IO, Annotated

from fastapi import APIRouter, Depends, Response
from fastapi.responses import HTMLResponse, JSONResponse

from .._search.advisor import Goal
from .._search.exports import Exports
from .._search.progress import info_of
from .context import Given
from .downloads import attachment, download
from .schemas import CSV, GEOJSON, HTML, ZIP, Assume
from .search_routes import Named, Viewed

router = APIRouter(prefix="/v1/searches/{name}", tags=["exports"])


def _exports(context: Given, view: Viewed) -> Exports:
    return Exports(view, context.searches.pictures.folders_of(view.state.name))


Found = Annotated[Exports, Depends(_exports)]


@router.get("/found.csv", response_class=Response, responses=CSV)
def found_table(exports: Found) -> Response:
    """The finds, with where each is, who marked it and when. Planted targets are no finds."""
    exports.write_table(text := io.StringIO())
    return Response(text.getvalue(), headers=attachment("found.csv"), media_type="text/csv")


@router.get("/found.geojson", response_class=Response, responses=GEOJSON)
def found_shapes(exports: Found) -> Response:
    """The finds in georeferenced files, as polygons in longitude and latitude."""
    return JSONResponse(exports.geojson(), 200, attachment("found.geojson"), "application/geo+json")


@router.get("/found.zip", response_class=Response, responses=ZIP)
def found_copies(context: Given, exports: Found) -> Response:
    """A folder of copies of the finds, with their table and any GeoJSON."""

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in exports.files():
                with archive.open(name, "w", force_zip64=True) as member:
                    shutil.copyfileobj(content, member)

    return download(write, context.store.database.folder, "found.zip", "application/zip")


@router.get("/report.html", response_class=Response, responses=HTML)
def report(context: Given, search: Named, assume: Assume = True) -> Response:
    """The search as one file to hand on: the finds, what was missed at most, and the work."""
    from .._console.search_report import search_report  # Matplotlib is slow to load

    page = search_report(
        context.searches,
        info_of(context.searches, search, Goal(None, assume)),
        is_demo=context.monitor.is_demo,
    )
    return HTMLResponse(page, headers=attachment("report.html"))
