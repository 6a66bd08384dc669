"""Draws a sample of a folder's images as the analyst will see them."""

import random
from collections.abc import Mapping

from PIL import Image, ImageDraw, ImageOps

from .._errors import PictureError
from .._pictures.parts import Picture
from .._pictures.reader import SHOWN_PIXELS, read_picture

_COLUMNS, _ROWS, _SIDE, _CAPTION = 8, 5, 200, 18
_BLANK_WITHIN = 4  # levels of 255


def contact_sheet(pictures: Mapping[str, Picture]) -> tuple[Image.Image, dict[str, str]]:
    """Give the sheet, and what is wrong with any image on it."""
    ids = sorted(random.Random(0).sample([*pictures], min(len(pictures), _COLUMNS * _ROWS)))
    height = -(-len(ids) // _COLUMNS) * (_SIDE + _CAPTION)
    sheet, faults = Image.new("RGB", (_COLUMNS * _SIDE, height), (80, 80, 80)), {}
    for number, image_id in enumerate(ids):
        x, y = number % _COLUMNS * _SIDE, number // _COLUMNS * (_SIDE + _CAPTION)
        ImageDraw.Draw(sheet).text((x + 2, y + _SIDE), image_id[-34:], "white")
        try:
            picture = read_picture(pictures[image_id], SHOWN_PIXELS)
        except PictureError as error:
            faults[image_id] = str(error)
            continue
        levels = [level for level, count in enumerate(picture.convert("L").histogram()) if count]
        if levels[-1] - levels[0] < _BLANK_WITHIN:
            faults[image_id] = "it is blank: if it should not be, try other --bands or --stretch"
        sheet.paste(ImageOps.contain(picture, (_SIDE - 4, _SIDE - 4)), (x + 2, y + 2))
    return sheet, faults
