"""Checks a folder of images for `doctor`, and writes a contact sheet of them."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from .._errors import ServiceError
from .._images.contact_sheet import contact_sheet
from .._images.folders import Folders
from .._images.survey import survey
from .._images.viewing import viewing_in
from .._settings import SearchSettings
from .diagnosis import Finding, Verdict

_NAMED = 20


def diagnose_images(folder: Path, terms: SearchSettings, out: Path) -> Iterator[Finding]:
    folders = Folders(folder, viewing=viewing_in(terms)).resolved()
    if out.resolve().is_relative_to(folder.resolve()):
        raise ServiceError(f"{out} would lie among the images: name another place with --sheet")
    pictures, skipped, remarks = survey(folders)
    yield Finding(
        Verdict.OK if pictures else Verdict.FAIL, "images", f"{len(pictures):,} to search"
    )
    for group in remarks.left_out:
        text = f"{group.count:,}, such as '{group.names[0]}': {group.reason}"
        yield Finding(Verdict.OK, "left out", text)
    for source, problem in islice(skipped.items(), _NAMED):
        yield Finding(Verdict.WARN, "skipped", f"{source}: {problem}")
    if len(skipped) > _NAMED:
        yield Finding(Verdict.WARN, "skipped", f"and {len(skipped) - _NAMED:,} more")
    yield from (Finding(Verdict.WARN, "images", note) for note in remarks.notes)
    if pictures:
        sheet, faults = contact_sheet(pictures)
        yield from (Finding(Verdict.WARN, "sheet", f"{k}: {why}") for k, why in faults.items())
        try:
            sheet.save(out, "PNG")
        except OSError as error:
            raise ServiceError(f"cannot write {out} ({error.strerror}): name another") from error
        yield Finding(Verdict.OK, "sheet", f"{out} shows a sample, as the analyst will see them")
