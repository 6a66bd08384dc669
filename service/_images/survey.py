"""Lists the images of some folders as a search would have them, but stores nothing."""

from pathlib import Path
from typing import NamedTuple

from .._pictures.parts import Part, Picture
from .file_reader import FileReader
from .folders import Folders
from .remarks import Remarks


class Survey(NamedTuple):
    pictures: dict[str, Picture]  # by id
    skipped: dict[str, str]  # each file's reason
    remarks: Remarks


def survey(folders: Folders) -> Survey:
    found, reader = Survey({}, {}, Remarks(folders.viewing)), FileReader(folders)
    for now in filter(None, (reader.read(file, None) for file in folders.walk())):
        found.remarks.add(now)
        for file in now.images:
            if file.problem:
                found.skipped[file.image_id] = file.problem
            else:
                part = Part.of(file.image_id)
                found.pictures[part.id] = Picture(Path(now.found.path), *part[1:], folders.viewing)
    return found
