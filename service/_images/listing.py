"""Lists a folder, and tells by their names the files that are no images or cannot be read."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple


def _endings(text: str) -> list[str]:
    return [f".{each}" for each in text.split()]


IMAGE_ENDINGS = _endings("png jpg jpeg webp gif bmp tif tiff jfif jp2 j2k avif heic heif")
_SYSTEM = "hidden, or a system's own previews, snapshots or bin"
_SIDECAR = "a sidecar or a text, and no image"
_TWIN = "the raw file or the video of a photograph that is searched"
_SYSTEM_NAMES = {
    *("@eadir", "#recycle", "#snapshot", "@recycle", "@recently-snapshot", "@__thumb", "@tmp"),
    *("@sharebin", "~snapshot", "$recycle.bin", "recycler", "system volume information"),
    *("__macosx", "lost+found", "network trash folder", "temporary items", "thmbnl", "icon\r"),
    *("thumbs.db", "ehthumbs.db", "ehthumbs_vista.db", "desktop.ini", "albumartsmall.jpg"),
}
_SYSTEM_STARTS = (".", "~$", "synophoto_", "synofile_thumb", "albumart_{")
_SIDECARS = {
    *_endings("xmp aae thm lrv lrf srt pp3 dop on1 cos lrcat lrprev ini db ctg dat info lnk url"),
    *_endings("xml aux ovr rrd msk prj tfw tifw jgw jpgw pgw pngw j2w wld rpb imd til gml hdr"),
    *_endings("shp shx dbf cpg sbn sbx qix qml qgz qgs geojson kml gpx mrk nav obs"),
    *_endings("txt md csv tsv json yaml yml toml log html htm md5 sha256 xls xlsx ods sqlite npz"),
}
_RAW = _endings("cr2 cr3 crw nef nrw arw srf sr2 dng orf rw2 raf pef srw raw 3fr iiq x3f")
_VIDEO = _endings("mp4 mov avi m4v mkv mts m2ts mpg mpeg wmv asf webm 3gp")
_UNREAD = {
    **dict.fromkeys(_RAW, "it is a camera's raw file: export it as TIFF or JPEG"),
    **dict.fromkeys(_VIDEO, "it is a video: export its frames as images"),
    **dict.fromkeys(_endings("zip 7z rar tar gz tgz bz2 xz"), "it is an archive: unpack it"),
    **dict.fromkeys(
        _endings("pdf svg eps ps ai psd doc docx ppt pptx"),
        "it is a document or a drawing: export its pictures as PNG",
    ),
    **dict.fromkeys(
        _endings("vrt asc img ecw sid ntf nitf hdf h5 nc fits dcm czi nd2 lif"),
        "its format is not read: convert it to TIFF",
    ),
}


class Entry(NamedTuple):
    name: str  # its path within the folder; a subfolder's ends in a slash
    problem: str | None = None  # why it is not searched
    is_left_out: bool = False  # it is no image, so no target can be in it


def walk(root: Path, leave_out: Iterable[Path | None]) -> Iterator[Entry]:
    """Yield every file, and every subfolder that is not entered."""
    excluded, waiting = {str(path) for path in leave_out if path}, [""]
    while waiting:
        prefix = waiting.pop()
        try:
            with os.scandir(root / prefix) as listed:
                entries = sorted(listed, key=lambda entry: entry.name)
        except OSError as error:
            yield Entry(prefix or "./", f"the folder cannot be read ({error.strerror})")
            continue
        photographs = {stem for stem, end in map(_split, entries) if end in IMAGE_ENDINGS}
        subfolders = []
        for entry in entries:
            name = prefix + entry.name
            if _is_system(entry.name):
                yield Entry(name, _SYSTEM, True)
            elif not entry.is_dir(follow_symlinks=False):
                yield Entry(name, *_problem(root, entry, photographs))
            elif entry.path not in excluded:
                subfolders.append(f"{name}/")
        waiting += reversed(subfolders)


def image_names(root: Path, leave_out: Iterable[Path | None]) -> Iterator[str]:
    return (entry.name for entry in walk(root, leave_out) if not entry.problem)


def is_system_file(name: str) -> bool:
    return any(map(_is_system, name.split("/")))


def may_be_image(path: Path) -> bool:
    return (ending := path.suffix.lower()) not in _SIDECARS and ending not in _UNREAD


def _is_system(name: str) -> bool:
    name = name.lower()
    return name in _SYSTEM_NAMES or name.startswith(_SYSTEM_STARTS) or name.endswith(".lrdata")


def _split(entry: os.DirEntry[str]) -> tuple[str, str]:
    stem, dot, ending = entry.name.lower().rpartition(".")
    return stem, dot + ending if dot else ""


def _problem(root: Path, entry: os.DirEntry[str], photographs: set[str]) -> tuple[str | None, bool]:
    stem, ending = _split(entry)
    if ending in _SIDECARS:
        return _SIDECAR, True
    if ending in _UNREAD:
        is_twin = stem in photographs and ending in (*_RAW, ".mov")  # as phones make
        return (_TWIN, True) if is_twin else (_UNREAD[ending], False)
    try:
        if entry.is_symlink() and entry.is_dir():
            return "it is a link to a folder, and is not followed: copy the folder in", False
        if entry.is_symlink() and not Path(entry).resolve().is_relative_to(root):
            return "it is a link that leads outside the folder: copy the file in", False
        if not entry.is_file():
            return "it is no ordinary file, or a link that leads nowhere: replace it", False
        if ending not in IMAGE_ENDINGS and _is_text(Path(entry)):
            return _SIDECAR, True
    except (OSError, RuntimeError) as error:  # the second is a loop of links
        return f"{getattr(error, 'strerror', error)}: mend that, and start the daemon again", False
    return None, False


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(512)
    is_pnm = start[:1] == b"P" and start[1:2].isdigit()
    return not is_pnm and all(byte >= 32 or byte in b"\t\n\r\f" for byte in start)
